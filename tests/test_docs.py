"""Every example of the README, the manual and the docstrings runs."""

import dataclasses
import doctest
import importlib
import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import crossfoot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
DOCUMENTED = [
    ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "src").rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_a_page_runs_from_top_to_bottom(page, cli):
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": "example"}
    for language, text in blocks(page):
        if language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith(("crossfoot ", ".venv/bin/crossfoot ")):
                    run = cli(*shlex.split(line, comments=True)[1:])
                    assert run.status == 0, f"{line}\n{run.err}"
        elif ">>>" in text:
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert (
                not doctest.DocTestRunner(optionflags=FLAGS).run(example, clear_globs=False).failed
            )
            names = example.globs
        else:
            exec(text, names)


@pytest.mark.parametrize("module", DOCUMENTED)
def test_docstrings_run(module):
    outcome = doctest.testmod(importlib.import_module(module), optionflags=FLAGS)
    assert outcome.attempted
    assert not outcome.failed


def test_the_reference_has_every_signature():
    reference = " ".join((ROOT / "docs" / "reference.md").read_text("utf-8").split())
    for name in crossfoot.__all__:
        assert name in reference
        public = getattr(crossfoot, name)
        if dataclasses.is_dataclass(public) and name != "Table":  # whose attributes are internal
            fields = [field.name for field in dataclasses.fields(public)]
            for attribute in {*fields, *dir(public)} - {"summary", "details"}:
                assert attribute.startswith("_") or f"`{attribute}`" in reference
        elif not inspect.isclass(public):
            signature = inspect.signature(public)
            bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            assert f"{name}{inspect.Signature(bare)}" in reference


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
