"""Populations and the reserve on the command line, and how a workbook shows a table's words."""

import shutil
from pathlib import Path

import fastexcel
import polars as pl
import pytest

from crossfoot import InputError, publish, read_table
from crossfoot.cli.table_flags import Vocabulary, parse_tables
from crossfoot.files.linked_tables import is_published_workbook, plain_style, workbook

EXAMPLES = Path(__file__).parents[2] / "examples"
LABELS = {
    "town": ["Ash", "Elm"],
    "sex": ["f", "m"],
    "tenure": ["Owner", "Tenant"],
    "owner": ["yes", "no"],
    "trade": ["Hotels, bars", "Hotels", "Farms", "8:30", ">=65"],
    "town:sex": ["x"],
    "sex:tenure=Owner": ["x"],
    "a=b": ["c"],
}


@pytest.mark.parametrize(
    ("text", "name", "by", "where"),
    [
        ("w=town,sex:trade=Farms", "w", "town sex", {"trade": ["Farms"]}),
        ("town/sex: TRADE = Farms", "sex", "town/sex", {"trade": ["Farms"]}),
        ("town:trade=Farms,Hotels", "town", "town", {"trade": ["Farms", "Hotels"]}),
        ("town:trade=Farms:trade=8:30", "town", "town", {"trade": ["Farms", "8:30"]}),
        ("town:trade=Hotels, bars,>=65", "town", "town", {"trade": ["Hotels, bars", ">=65"]}),
        ("town:trade=Farms:sex=f", "town", "town", {"trade": ["Farms"], "sex": ["f"]}),
        ("town:trade=Farms,sex=f,m", "town", "town", {"trade": ["Farms"], "sex": ["f", "m"]}),
        ("Table 1: all=town:a=b=c", "Table 1: all", "town", {"a=b": ["c"]}),
        # A label that is also the name of a column.
        ("w=town:tenure=Owner", "w", "town", {"tenure": ["Owner"]}),
        ("town:tenure=Owner:sex=f", "town", "town", {"tenure": ["Owner"], "sex": ["f"]}),
        # Columns and names with the signs in them.
        ("town:sex", "town:sex", "town:sex", {}),
        ("w=sex:tenure=Owner", "w", "sex:tenure=Owner", {}),
        ("w=town:sex:trade=Farms", "w", "town:sex", {"trade": ["Farms"]}),
        ("trade:town:sex=x", "trade", "trade", {"town:sex": ["x"]}),
        ("Table 1: towns=town", "Table 1: towns", "town", {}),
        ("town:tenure=town,tenure", "town:tenure", "town tenure", {}),
    ],
)
def test_a_table_is_read_by_the_words_of_the_data(text, name, by, where):
    dimensions = [names.split("/") for names in by.split()]
    words = Vocabulary(list(LABELS), LABELS.get)
    assert parse_tables([text], words) == {name: {"by": dimensions, "where": where}}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("w=town,sex:trde=Farms", "no column 'trde'"),
        ("w=twon,sx:trade=Farms", "no column 'twon'"),
        ("Table 1: all=twon", "no column 'twon'"),
        ("town:trade", "COLUMN=LABEL"),
        ("town:trade=", "COLUMN=LABEL"),
        ("town:", "COLUMN=LABEL"),
    ],
)
def test_a_slip_is_named(text, said):
    with pytest.raises(InputError, match=f"--table {text}: .*{said}"):
        parse_tables([text], Vocabulary(list(LABELS), LABELS.get))


@pytest.fixture
def people(cli):
    for name in "people.csv", "jobs.csv":
        shutil.copy(EXAMPLES / name, ".")
    return pl.read_csv("people.csv")


@pytest.mark.parametrize("source", ["people.csv", "folder"])
def test_the_command_gives_what_the_function_gives(cli, people, source):
    Path("folder").mkdir()
    people[:100].write_parquet("folder/a.parquet")
    people[100:].write_parquet("folder/b.parquet")
    table = {"by": ["region", "sex"], "where": {"job": ["Working"], "age": ["15-29", "30-49"]}}
    options = {"hierarchies": {"job": "jobs.csv"}, "reserve": [1, ["sex", "tenure"]], "rng": 4}
    wanted = publish(people, 3, tables={"work": table}, **options)
    line = "--table work=region,sex:job=Working:age=15-29,30-49 --hierarchy job=jobs.csv -b 3"
    done = cli("publish", source, *f"{line} --reserve 1 --reserve sex,tenure --seed 4".split())
    assert done.out == wanted.tables["work"].write_csv()
    assert "where job is Working and age is 15-29 or 30-49" in done.err


def test_a_format_with_codes_takes_either_code_or_name(cli):
    Path("t.px").write_text(
        'STUB="town";\nHEADING="sex";\nVALUES("town")="Ash, east","Elm";\nCODES("town")="A","E";\n'
        'VALUES("sex")="f","m";\nDATA=\n4 7\n20 30;\n'
    )
    for label in "A", "Ash, east":
        done = cli("publish", "t.px", "-b", 1, "--table", f"sex:town={label}")
        assert done.out.splitlines()[1:] == ["f,4", "m,7", "Total,11"], done.err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--table sex:jbo=Farming", "--table sex:jbo=Farming: There is no column 'jbo'"),
        ("--table sex:job=Farmng", "no label 'Farmng'. Choose the population from 'Farming'"),
        ("--table sex:region=North:town=Glen", "Nobody is in the population"),
        ("--table sex --reserve sex,agee", "--reserve sex,agee: There is no column 'agee'"),
        ("--table sex --reserve -1", "one number from 0 up"),
        ("--table sex --reserve 2 --reserve 3", "not 2 and 3"),
    ],
)
def test_bad_input_leaves_no_output(cli, people, flags, said):
    before = set(Path().iterdir())
    line = f"people.csv -b 3 -o t.xlsx --release r --report r.html {flags}"
    done = cli("publish", *line.split())
    assert (done.status, said in done.err, set(Path().iterdir())) == (2, True, before)


def test_a_sheet_has_its_title_population_and_notes(people):
    words = {"title": "=Farmers", "notes": ["Source: census.", "<r>Provisional, 2026"]}
    tables = {"work": {"by": ["region", "sex"], "where": {"job": "Farming"}, **words}}
    listing = publish(people, 1, tables=tables | {"plain": ["region", "sex"]}).listing
    Path("t.xlsx").write_bytes(workbook(listing, plain_style(listing, None)))
    book = fastexcel.read_excel("t.xlsx")
    work, plain = (
        book.load_sheet(name, header_row=None, dtypes="string").to_polars()[:, 0].to_list()
        for name in ("work", "plain")
    )
    body = [None, None, "region", "North", "South", "West", "Total"]
    assert plain == ["plain", plain[1], *body]
    assert work == [
        "=Farmers",
        plain[1],
        "Population: job is Farming.",
        *body,
        None,
        *words["notes"],
    ]
    assert is_published_workbook(Path("t.xlsx"))
    assert (
        read_table("t.xlsx", sheet="work").cells.floats().sum()
        == (people["job"] == "Farming").sum()
    )
