"""Random τ-Argus files are read rightly, and damaged ones give a table or an InputError."""

import itertools
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossfoot import InfeasibleError, InputError, check, read_table, round_table
from crossfoot.files.formats.argus.hierarchies import read_hrc

EXAMPLES = Path(__file__).parents[2] / "examples" / "argus"
PIECES = [*'\n\r\t\0 "@;,.:()<>-/\\019eszé', "Total", "1e999", "9" * 30, "<HIERLEVELS> 1 1", "C1"]
CODES = st.from_regex(r" ?[A-Z0-9é]([a-z0-9_. ]{0,2}[0-9])?", fullmatch=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("argus")


@st.composite
def outlines(draw):
    """The path from the top to each code, depth first."""
    paths = [()]
    for code in draw(st.lists(CODES, min_size=1, max_size=7, unique_by=str.strip)):
        paths.append((*paths[-1][: draw(st.integers(0, len(paths[-1])))], code))
    return paths[1:]


@settings(max_examples=40)
@given(
    trees=st.lists(outlines(), min_size=1, max_size=2),
    marker=st.sampled_from(["@", "#", "@@", "-"]),
    end=st.sampled_from(["\n", "\r\n", "\r\r\n", " \n"]),
    form=st.sampled_from([";,", ",.", "\t,", "|."]),
    random=st.randoms(use_true_random=False),
)
def test_a_random_table_is_read_as_written(folder, trees, marker, end, form, random):
    separator, mark = form
    described = [f'<SEPARATOR> "{separator}"']
    for at, paths in enumerate(trees):
        text = end.join(marker * (len(path) - 1) + path[-1] for path in paths)
        (folder / f"{at}.hrc").write_bytes(text.encode())
        parents = {path[-1]: (None, *path)[-2] for path in paths}
        assert read_hrc(folder / f"{at}.hrc", marker).parents == parents
        described += [f"d{at}", f'<RECODEABLE> <HIERCODELIST> {at}.HRC <HIERLEADSTRING> "{marker}"']
    (folder / "t.rda").write_bytes(end.join([*described, "v", "<NUMERIC>"]).encode())
    leaves = [[p for p in paths if not any(q[:-1] == p for q in paths)] for paths in trees]
    sums = {}
    for cell in itertools.product(*leaves):
        cents = random.randrange(10**6)
        for key in itertools.product(*(("Total", *path) for path in cell)):
            sums[key] = sums.get(key, 0) + cents
    rows = [
        separator.join([*(random.choice([c, c.strip(), f'"{c}"']) for c in key), figure])
        for key, cents in sums.items()
        for figure in [f"{cents // 100}{mark}{cents % 100:02}"]
    ]
    random.shuffle(rows)
    (folder / "t.tab").write_bytes(end.join(rows).encode())
    entries = round_table(read_table(folder / "t.tab"), 5, max_steps=1).entries.rows()
    assert {row[:-2]: round(100 * row[-2]) for row in entries} == sums


@pytest.mark.parametrize("name", ["firms.jj", "firms.rda", "firms.tab", "region.hrc"])
@settings(max_examples=75)
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(["", *PIECES])),
        min_size=1,
        max_size=3,
    ),
    totals=st.sampled_from(["check", "recompute"]),
)
def test_a_damaged_file_is_refused_or_still_rounds(folder, name, edits, totals):
    shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
    text = (folder / name).read_text()
    for share, length, piece in edits:
        at = int(share * len(text))
        text = text[:at] + piece + text[at + length :]
    (folder / name).write_bytes(text.encode())
    try:
        table = read_table(folder / (name if name == "firms.jj" else "firms.tab"), totals=totals)
    except InputError:
        return
    with suppress(InfeasibleError):
        assert check(table, round_table(table, 5).table, 5).ok
