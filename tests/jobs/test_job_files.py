"""What a job file may say, and how a mistake in it is named."""

import inspect
import re
import shutil
import tomllib
import zipfile
from pathlib import Path

import pytest

import crossfoot
from crossfoot.jobs import keys
from crossfoot.option_names import flag, flag_and_argument, for_job_file, option
from crossfoot.publishing.history import POPULATION
from tests.jobs.conftest import HEAD, ROUNDING, TABLE

ROOT = Path(__file__).parents[2]
HIDING = "[suppress]\nmin_count = 3\n"


def variable(lines, name="age"):
    return f'[variables.{name}]\n{lines}\n[tables.t]\nby = ["{name}"]\n'


def test_a_stored_job_of_format_1_runs(office):
    shutil.copy(Path(__file__).parent / "stored" / "format1.toml", "job.toml")
    Path("towns.csv").write_text("child,parent,label\nAlby,North,Alby town\nDale,South,\n")
    table = crossfoot.run("job.toml").tables["employed"]
    towns = ["Alby", "North", "Dale", "South", "Not stated", "Total"]
    ages = ["0-14", "15-24", "25-64", "65+", "Total"]
    assert table[["town", "age_band"]].rows() == [(town, age) for town in towns for age in ages]
    assert table["count"][-1] == 18
    with zipfile.ZipFile("census.xlsx") as book:
        assert b"<oddHeader>&amp;LCensus 2026<" in book.read("xl/worksheets/sheet2.xml")


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"top": 'titel = "x"'}, ["job.toml, line 5, titel:", "mean 'title'?"]),
        ({"top": "seed = 1"}, ["line 5, seed: A job takes no seed"]),
        ({"method": ROUNDING + "rng = 1"}, ["publish.rng: A job takes no seed"]),
        ({"method": ROUNDING + 'report = "r.html"'}, ["line 8, publish.report", "at the top"]),
        ({"top": 'sheet = "a"'}, ["belongs under [reading]"]),
        ({"method": '[publish]\nbase = "3"'}, ["line 7, publish.base: This must be a number"]),
        ({"method": "[publish]\nbase = true"}, ["publish.base", "It is true."]),
        ({"method": "[publish]"}, ["line 6, publish: There is no 'base'"]),
        ({"method": ROUNDING + 'method = "closet"'}, ["publish.method", "mean 'closest'?"]),
        ({"method": ROUNDING + 'value = "ages"'}, ["publish.value", "mean 'age'?"]),
        ({"method": ROUNDING + 'reserve = [["twon"]]'}, ["publish.reserve", "mean 'town'?"]),
        ({"method": ""}, ["either [publish]"]),
        ({"method": ROUNDING + HIDING}, ["either [publish]"]),
        ({"method": "[suppress]"}, ["No rule", "min_count = 3"]),
        ({"method": "[suppress]\np = 15"}, ["line 7, suppress.p:", "for amounts"]),
        ({"head": HEAD.replace("1", "2") + "new = 1"}, ["line 1, format:", "Upgrade"]),
        ({"head": HEAD.partition("\n")[2]}, ["format = 1"]),
        ({"head": HEAD.partition("release")[0]}, ["no 'release'"]),
        ({"head": HEAD.replace("people", "peple")}, ["line 2, data: Cannot read peple.csv"]),
        ({"head": HEAD.replace("out.csv", "people.csv")}, ["output: people.csv would change"]),
        ({"head": HEAD.replace("out.csv", "out.xslx")}, ["line 3, output", "mean '.xlsx'?"]),
        ({"head": HEAD.replace("out.csv", "./")}, ["among the tables"]),
        ({"head": HEAD.replace("out.release", "out.csv")}, ["another output"]),
        ({"top": "title = “x”"}, ["line 5", "curly"]),
        ({"top": 'title =\xa0"x"'}, ["line 5", "no-break space"]),
        ({"top": "tables = 3", "rest": ""}, ["under [tables.NAME]"]),
        ({"top": 'language = "Swedish"'}, ["line 5, language:"]),
        ({"rest": TABLE + '[phrases]\ntotl = "x"'}, ["phrases.totl", "mean 'total'?"]),
        ({"rest": TABLE + '[audit]\naccept = ["label"]'}, ["audit.accept", "mean 'labels'?"]),
        ({"rest": TABLE + TABLE}, ["line 11", "only once"]),
        ({"rest": "[tables.t]\ntitle = 'x'"}, ["tables.t: There is no 'by'"]),
        ({"rest": '[tables.t]\nby = [\n"age",\n"twon"]'}, ["line 10, tables.t.by", "'town'?"]),
        ({"rest": '[tables.t]\nby = ["age", "age"]'}, ["line 9, tables.t:", "twice"]),
        ({"rest": '[tables.t]\nby = ["town"]'}, ["variables.town", "line 51", "missing = "]),
        (
            {"rest": TABLE + 'where = { activity = ["Emplyed"] }'},
            ["line 11, tables.work.where.activity", "mean 'Employed'?"],
        ),
        (
            {"rest": TABLE + '[reading]\nwhere = { town = "Albi" }'},
            ["reading.where.town", "mean 'Alby'?"],
        ),
        ({"rest": variable("", "band")}, ["variables.band: There is no column", "from = "]),
        ({"rest": variable('from = "agee"', "band")}, ["band.from", "mean 'age'?"]),
        ({"rest": variable("bands = [0, 15, 15]")}, ["line 10, variables.age.bands", "overlap"]),
        ({"rest": variable("bands = [[0, 15], [15]]")}, ["'0-15' and '15+' overlap"]),
        ({"rest": variable("bands = [5, 65]")}, ["age.bands: people.csv, line 2", "has 4,"]),
        ({"rest": variable("bands = [[0, 14], [15]]")}, ["line 9", "14.5, which is outside"]),
        ({"rest": variable("bands = [0]", "activity")}, ["activity.bands", "line 2", "'Child'"]),
        ({"rest": variable(f"bands = [{10**400}]")}, ["age.bands: This must be where"]),
        (
            {"rest": variable("bands = [0]"), "method": ROUNDING + 'value = "age"'},
            ["variables.age: This makes labels"],
        ),
        ({"rest": variable("bands = { All = [0] }")}, ["taken for a total"]),
        (
            {"rest": variable('groups = { Work = ["Emplyed"] }', "activity")},
            ["activity.groups.Work", "mean 'Employed'?"],
        ),
        (
            {"rest": variable('groups = { A = ["Child"], B = ["Child"] }', "activity")},
            ["groups.B: 'Child' is in the group 'A' too"],
        ),
        ({"rest": variable('labels = ["Child"]', "activity")}, ["labels: The data has 'Empl"]),
        ({"rest": variable('bands = [0, 9]\nlabels = { 0-9 = "x" }')}, ["labels.0-9", "'0-8'?"]),
        (
            {"rest": variable('missing = "?"\nhierarchy = { N = ["Alby", "Dales"] }', "town")},
            ["line 11, variables.town.hierarchy: The data has 'Dale'", "'Dales'?"],
        ),
    ],
    ids=lambda own: own[-1][:25] if isinstance(own, list) else "",
)
def test_a_mistake_gets_its_place_and_remedy(office, parts, expected):
    parts = dict(parts)
    message = office.refusal(parts.pop("rest", TABLE), **parts)
    assert all(words in message for words in expected), message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_notepads_files_work(office, encoding):
    Path("data").mkdir()
    Path("people.csv").rename("data/new é.csv")
    Path("data/tree.csv").write_text("child,parent\nAlby,N\nDale,N\n")
    head = r"""format = 1
data = "data\new é.csv"  # not a line break
output = [
  'data\a.csv', "data\tables\",
]
release = "data\\r.release"
"""
    rest = variable('missing = "?"\n' + r'hierarchy = "data\tree.csv"', "town")
    job = (head + ROUNDING + rest).replace("\n", "\r\n")
    Path("job.toml").write_bytes(job.encode(encoding))
    assert (run := office.cli("run", "job.toml")).status == 0, run.err
    assert all(Path("data", name).exists() for name in ("a.csv", "tables/t.csv", "r.release"))


def test_notepads_suffix_is_pointed_out(office):
    Path(office.write()).rename("job.toml.txt")
    assert "Take .txt off" in office.cli("run", "job.toml").err


def test_the_keys_are_the_functions_arguments():
    elsewhere = {"data", "tables", *keys.REPLACED}
    for function, own in (crossfoot.publish, keys.PUBLISH), (crossfoot.suppress, keys.SUPPRESS):
        assert own.keys() == inspect.signature(function).parameters.keys() - elsewhere


def test_the_manual_has_every_key_and_the_examples_as_they_are():
    page = (ROOT / "docs" / "jobs.md").read_text("utf-8")
    sections = keys.JOB, keys.READING, keys.TABLE, keys.VARIABLE, keys.PUBLISH, keys.SUPPRESS
    for key in (key for own in (*sections, keys.AUDIT) for key in own):
        assert re.search(rf"`\[?{key}\b", page), key
    for example in (ROOT / "examples").glob("*/*.toml"):
        assert example.read_text("utf-8") in page


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (f"More ({option('time_limit')}).", "More (time_limit)."),
        (f"Plan ({option('reserve', ...)}).", "Plan (reserve)."),
        (f"Plan ({option('reserve', 2)}, for all).", "Plan (reserve = 2, for all)."),
        (f"Name it ({option('contributor', 'id')}).", "Name it (contributor = 'id')."),
        (f"Give {flag_and_argument('drop', ['a b'])}.", "Give drop = ['a b']."),
        (f"A population ({POPULATION}).", 'A population (a table\'s "where").'),
        (f"Give {flag('omit_zeros')}, not 'a--b'.", "Give omit_zeros, not 'a--b'."),
    ],
)
def test_messages_name_keys_and_not_flags(message, expected):
    assert for_job_file(message) == expected


def test_a_first_job_runs_as_it_is_and_holds_no_value(office):
    Path("in").mkdir()
    rows = "".join(f"id{at};{'Xy'[at % 2] * (at % 5 > 0)};{at},5\n" for at in range(60))
    Path("in/a.csv").write_text(f'key;"a ""b"".{{c}}";pay\n{rows}')
    assert office.cli("run", "--new", "in/a.csv", "--separator", ";").status == 0
    job = Path("a.toml").read_text("utf-8")
    assert tomllib.loads(job)["reading"] == {"separator": ";"}
    assert not re.search("id1|X|,5", job)
    assert crossfoot.run("a.toml").tables["first"].rows() == [
        ("X", 24),
        ("y", 24),
        ("Not stated", 12),
        ("Total", 60),
    ]
    assert "there already" in office.cli("run", "--new", "in/a.csv").err
    assert office.cli("run", "in/b.toml", "--new", "people.csv").status == 0
    assert 'data = "../people.csv"' in Path("in/b.toml").read_text("utf-8")


def test_a_check_gives_the_sizes_and_neither_searches_nor_writes(office, monkeypatch):
    monkeypatch.delattr("crossfoot.publishing.job.run")
    office.write('[variables.age]\nbands = [0, 65]\n[tables.t]\nby = ["age", "activity"]')
    before, run = office.files(), office.cli("run", "job.toml", "--check")
    assert (run.status, office.files()) == (0, before)
    assert "t: age x activity, 3 x 5 = 15 entries" in run.out
