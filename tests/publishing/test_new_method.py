"""The method that docs/extending.md adds in one file works wherever the others do."""

import re
import sys
from pathlib import Path
from typing import get_args

import pytest

from crossfoot import InputError, publish
from crossfoot.publishing import methods

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"
PEOPLE = {"sex": list("fffffmm"), "job": list("aaaabab")}


@pytest.fixture
def added(tmp_path, monkeypatch):
    found = re.search(r"# publishing/methods/(\w+)\.py\n(.*?)```", PAGE.read_text("utf-8"), re.S)
    (folder := tmp_path / "methods").mkdir()
    (folder / f"{found[1]}.py").write_text(found[2], "utf-8")
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(folder)])
    command = "crossfoot.cli.commands.publish"  # which lists its choices when it is imported
    monkeypatch.delitem(sys.modules, command, raising=False)
    yield
    for module in command, f"{methods.__name__}.{found[1]}":
        sys.modules.pop(module, None)


def test_the_function_takes_it(added):
    result = publish(PEOPLE, 3, tables={"sexes": ["sex"]}, method="always-down")
    assert result.tables["sexes"] == {"sex": ["f", "m", "Total"], "count": [3, 0, 3]}
    assert "in base 3, by rounding down:" in result.summary()
    assert result.seed is None
    with pytest.raises(InputError, match="'unbiased', 'always-down', 'closest' or 'small-counts'"):
        publish(PEOPLE, 3, method="up")


def test_the_command_offers_it_and_continues_its_release(added, cli):
    Path("p.csv").write_text("sex,job\n" + "f,a\n" * 4 + "f,b\nm,a\nm,b\n")
    assert "always-down:" in cli("publish", "--help").out
    line = "publish p.csv --base 3 --method always-down --table sex"
    first = cli(*line.split(), "--release", "first.release")
    assert first.out.split() == ["sex,count", "f,3", "m,0", "Total,3"]
    second = cli(*f"{line},job --earlier first.release".split())
    assert {"f,a,3", "f,b,0", "Total,Total,3"} <= set(second.out.split())


def test_a_method_that_breaks_its_promise_gives_no_tables(added, monkeypatch):
    method = type(methods.method_named("always-down"))
    monkeypatch.setattr(method, "protect", lambda _, task: (task.cells.rest > 0)[:, None] * 1)
    with pytest.raises(Exception, match="no cell rounded up"):
        publish(PEOPLE, 3, method="always-down")


def test_type_checkers_know_every_method():
    assert list(get_args(methods.MethodName)) == methods.method_names()
