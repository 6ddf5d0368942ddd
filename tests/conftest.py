import gc
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from crossfoot import read_table
from crossfoot.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

gc.set_threshold(50_000, 20, 20)  # by default, it walks the compiler's many objects again and again

DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture
def data():
    """The folder of public data beside the checkout. Tests that use it skip without it."""
    if not DATA.is_dir():
        pytest.skip("the public data is not beside the checkout")
    return DATA


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Run a command in a scratch folder. Gives its `status`, `out` and `err`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CROSSFOOT_TRACEBACK", "1")

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a table."""

    def run(content, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return run


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time, and the workers of xdist must agree on each test's name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def in_process(monkeypatch):
    """Read sound files of SPSS and Stata without the second process, which is slow to start."""
    from crossfoot.files.formats import packages_script, spss_stata_sas

    monkeypatch.setattr(spss_stata_sas, "_elsewhere", lambda asked: packages_script.load(*asked))
