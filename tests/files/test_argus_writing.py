"""What is written for τ-Argus holds nothing of the original, and is read back."""

import shutil
from pathlib import Path

import pytest

from crossfoot import read_table

EXAMPLES = Path(__file__).parents[2] / "examples" / "argus"
NESTED = 'region,town,a,b\nN,"Al;d ""x""",{},{}\nN,Mill,{},20\nS,Mill,{},35\nS,@Bay,15,10\n'
LONG = "r,c,s,n\nv,y,m,{}\nu,x,f,{}\nu,y,m,{}\nv,x,f,{}\nu,x,m,20\n"
JJ = "0\n3\n0 {} 7 s 0 {} 0 0 0\n1 {} 3 {} 0 99 {} 1 0\n2 {} 1 s 0 99 0 0 0\n"
JJ += "1\n0 3 : 0 (-1) 1 (1) 2 (1)\n"
BY = ["--by", "r", "--by", "c", "--by", "s", "--value", "n"]


def written():
    return {path.name: path.read_bytes() for path in Path().glob("back*")}


@pytest.mark.parametrize("name", ["back.jj", "back.tab"])
@pytest.mark.parametrize(
    ("text", "options", "more"),
    [
        (NESTED, [], []),
        (LONG, BY, []),
        (LONG, BY, ["--complete"]),
        (LONG, [*BY, "--margin", "r", "--margin", "c,s"], []),
    ],
    ids=["nested", "sparse", "complete", "margins"],
)
def test_two_originals_with_one_rounding_give_the_same_bytes(cli, name, text, options, more):
    seen, options = [], [*options, "--base", 5]
    for figures in (11, 0, 25, 30), (10, 1, 24, 30):
        Path("t.csv").write_text(text.format(*figures))
        assert cli("round", "t.csv", *options, *more, "-o", name).status == 0
        seen.append(written())
        run = cli("check", "t.csv", name, *options)
        assert run.status == 0, run.err
    assert seen[0] == seen[1]
    assert not (read_table(name).cells.data % 5).any()  # which also checks every total
    Path("t.csv").write_text(text.format(30, 1, 24, 10))
    assert cli("check", "t.csv", name, *options).status == 1


def test_nothing_of_a_jj_input_but_its_relations_is_kept(cli):
    for fields in (16, 24, 11, "u", 2, 5), (14, 21, 10, "z", 0, 4):
        Path("t.jj").write_text(JJ.format(*fields))
        assert cli("round", "t.jj", "--base", 5, "-o", "back.jj").status == 0
        cells = "".join(f"{at} {n} 1 s 0 100 0 0 0\n" for at, n in enumerate((15, 10, 5)))
        assert Path("back.jj").read_text() == f"0\n3\n{cells}1\n0 3 : 0 (-1) 1 (1) 2 (1)\n"
        assert cli("check", "t.jj", "back.jj", "--base", 5).status == 0
    assert cli("round", "t.jj", "--base", 5, "-o", "other.tab").status == 2


def test_a_table_keeps_its_hierarchy_and_loses_its_other_columns(cli):
    shutil.copytree(EXAMPLES, "in")
    options = ["--value", "Turnover", "--base", "0.5"]
    assert cli("round", "in/firms.tab", *options, "-o", "back.rda").status == 0
    assert sorted(written()) == ["back.rda", "back.tab", "back_1.hrc"]
    assert Path("back_1.hrc").read_text().split() == Path("in/region.hrc").read_text().split()
    assert {line.count(";") for line in Path("back.tab").read_text().splitlines()} == {2}
    assert cli("check", "in/firms.tab", "back.rda", *options).status == 0


@pytest.mark.parametrize("obstacle", ["back_1.hrc", "back.rda"])
def test_the_files_are_written_all_or_none(cli, obstacle):
    Path("t.csv").write_text(NESTED.format(1, 2, 3, 4))
    if obstacle == "back.rda":
        Path(obstacle).write_bytes(b"\x1f\x8b data of R")
    else:
        Path(obstacle).mkdir()
    assert cli("round", "t.csv", "--base", 5, "-o", "back.tab").status == 2
    assert [path.name for path in Path().glob("*back*")] == [obstacle]


@pytest.mark.parametrize("name", ["x.jj", "x.rda"])
@pytest.mark.parametrize(
    "command", ["publish --table a", "round-records --by a", "round --each z --by a"]
)
def test_other_commands_refuse_these_names(cli, command, name):
    Path("t.csv").write_text("z,a,n\np,r,7\np,s,9\nq,r,4\nq,s,2\n")
    run = cli(*command.split(), "t.csv", "-b", 5, "--value", "n", "-o", name)
    assert (run.status, Path(name).exists()) == (2, False)
    assert "τ-Argus" in run.err


@pytest.mark.parametrize(
    ("header", "label", "names", "separator"),
    [
        ("branch", "Mining; quarrying", ["branch", "column"], "|"),
        ("(a) branch", "a;b|c,d", ["a_branch", "column"], "!"),
        ('",|(x"', "Mining", ["x", "column"], ";"),
        ("VALUE", "Mining", ["VALUE", "column", "value_2"], ";"),
    ],
)
def test_argus_can_split_the_lines_and_read_the_names(cli, header, label, names, separator):
    Path("t.csv").write_text(f'{header},small,large\n"{label}",12,33\nTrade,41,18\n')
    assert cli("round", "t.csv", "--base", 5, "-o", "back.tab").status == 0
    first, *lines = Path("back.rda").read_text().splitlines()
    assert first == f'<SEPARATOR> "{separator}"'
    assert [line for line in lines if line[0] != " "][: len(names)] == names
    rows = [line.split(separator) for line in Path("back.tab").read_text().splitlines()]
    assert ({len(row) for row in rows}, rows[0][0]) == ({3}, f'"{label}"')
    assert cli("check", "t.csv", "back.tab", "--base", 5).status == 0
