"""The workbook of a job and PC-Axis output: what a reader sees, and what is read back."""

import csv
import io
import re
import shlex
import shutil
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import fastexcel
import polars as pl
import pytest

from crossfoot import InputError, publish, read_table, suppress
from crossfoot.files.drafts import Drafts
from crossfoot.files.form import Form
from crossfoot.files.formats import pc_axis_writing
from crossfoot.files.loading import load
from crossfoot.files.own_workbook import open_own_workbook
from crossfoot.files.publication_files import write_tables
from crossfoot.publishing.presentation import PHRASES, Presentation

EXAMPLES = Path(__file__).parents[2] / "examples"
JOBS = {"Working": ["Farming", "Mining", "Industry", "Services"], "Not working": []}
TOWNS = ["region", "town"]
TABLES = {
    "towns": {"by": [TOWNS, "sex"], "title": "Table 1: Residents", "notes": ["=1+1", "<r>x</r>"]},
    "it's #1!": {"by": ["job"], "where": {"sex": ["Female"]}},
    "Contents": ["job", TOWNS],
    "a key that is too long for any sheet": ["age", "job", "sex"],
}
CENSUS = Presentation(
    "Census 2026",
    "Statistics Freedonia",
    "Persons",
    "Usual residents",
    titles={"town": "Municipality", "job": "Work", "sex": "Sex"},
    labels={
        "job": {"Farming": "Primary", "Mining": "Primary", "Working": "All"},
        "sex": {"Female": "Women", "Male": 'http://men _x0041_ "M"'},
        "town": {"Alby": "NA", "Brook": "007", "Cliff": " long" * 30},
    },
)
# Every phrase in another language, with its fields.
FOREIGN = {name: " ".join(["¿", *re.findall(r"\{\w+\}", own)]) for name, own in PHRASES.items()}
FOREIGN |= {"total": "Alle", "mark": "§", "contents": "Innhold", "page": "R&G {page}"}


@pytest.fixture(scope="module")
def census():
    people = pl.read_csv(EXAMPLES / "people.csv")
    return publish(people, tables=TABLES, hierarchies={"job": JOBS}, base=3, rng=1)


@pytest.fixture(scope="module")
def business():
    tables = {"firms": [["region", "district"], "sector"]}
    return suppress(
        pl.read_csv(EXAMPLES / "sales.csv"), tables=tables, value=["sales", "wages"], min_count=5
    )


@pytest.fixture
def run(cli):
    for name in "people.csv", "sales.csv", "jobs.csv":
        shutil.copy(EXAMPLES / name, ".")

    def run(line, status=0):
        done = cli(*shlex.split(line))
        assert done.status == status, done.err
        return done.out + done.err

    return run


def written(result, path, presentation, folder_format=None):
    with Drafts() as drafts:
        options = {"presentation": presentation, "folder_format": folder_format}
        write_tables(result.listing, drafts, Path(path), **options)
    return Path(path)


def rows(path, sheet):
    sheet = fastexcel.read_excel(path).load_sheet(sheet, header_row=None, dtypes="string")
    return [[cell for cell in row if cell] for row in pl.DataFrame(sheet).rows() if any(row)]


def part(path, name):
    with zipfile.ZipFile(path) as book:
        return book.read(name).decode()


def edit(path, name, old, new):
    with zipfile.ZipFile(path) as book:
        parts = {own: book.read(own).decode() for own in book.namelist()}
    parts[name], count = re.subn(old, new, parts[name], count=1)
    assert count
    with zipfile.ZipFile(path, "w") as book:
        for own, text in parts.items():
            book.writestr(own, text)


def test_a_sheet_says_what_its_figures_are(census, tmp_path):
    path = written(census, tmp_path / "t.xlsx", CENSUS)
    lines = rows(path, "it's #1!")
    bound = re.search(r"more than (\d+)", census.summary())[1]
    assert lines[:6] == [
        ["Persons by Work"],
        ["Population: Usual residents; Sex is Women"],
        ["Unit: Persons"],
        [
            "Figures are rounded to multiples of 3, in such a way that the totals add up. No "
            f"figure differs from the true one by more than {bound}."
        ],
        ["Back to contents"],
        ["Work", "Persons"],
    ]
    labels = {"Primary (Farming)", "Primary (Mining)", "Industry", "Services", "All", "Not working"}
    assert {line[0] for line in lines[6:-1]} == {*labels, "Total"}
    towns = rows(path, "towns")
    assert towns[0] == ["Table 1: Residents"]
    assert towns[-4:] == [["Notes"], ["=1+1"], ["<r>x</r>"], ["Source: Statistics Freedonia"]]
    assert "<f>" not in part(path, "xl/worksheets/sheet2.xml")


def test_the_contents_link_to_every_sheet(census, tmp_path):
    path = written(census, tmp_path / "t.xlsx", CENSUS)
    first, *names = fastexcel.read_excel(path).sheet_names
    assert (first, names) == ("Contents (2)", [key[:31].strip() for key in TABLES])
    assert rows(path, 0)[0] == ["Census 2026"]
    assert ["towns", "Table 1: Residents"] in rows(path, 0)

    def links(number):
        sheet = ElementTree.fromstring(part(path, f"xl/worksheets/sheet{number}.xml"))
        return [link.attrib["location"] for link in sheet.iterfind(".//{*}hyperlink")]

    assert links(1) == ["'" + name.replace("'", "''") + "'!A1" for name in names]
    assert links(2) == ["'Contents (2)'!A1"]


def test_figures_and_subtotals_are_formatted_and_set_up_for_print(business, tmp_path):
    path = written(business, tmp_path / "t.xlsx", Presentation())
    sheet = ElementTree.fromstring(part(path, "xl/worksheets/sheet2.xml"))
    styles = ElementTree.fromstring(part(path, "xl/styles.xml"))
    looks = styles.find("{*}cellXfs")
    totals = [c for c in sheet.iterfind(".//{*}c") if c.get("r")[0] == "G" and c.get("t") is None]
    totals = [looks[int(cell.get("s"))].attrib for cell in totals if len(cell)]
    codes = {own.get("numFmtId"): own.get("formatCode") for own in styles.iterfind(".//{*}numFmt")}
    assert {(codes | {"3": "#,##0"})[look["numFmtId"]] for look in totals} == {"#,##0"}
    fills = [look["fillId"] for look in totals]
    assert [sorted(set(fills), key=fills.index).index(own) for own in fills] == [0, 0, 0, 1] * 2 + [
        2
    ]
    assert sheet.find("{*}pageSetup").attrib["fitToHeight"] == "0"
    assert "'firms sales'!$7:$8" in part(path, "xl/workbook.xml")  # the header, on every page
    assert rows(path, 1)[3] == [
        "Every figure shown is exact. Figures marked x are hidden to protect confidentiality."
    ]


@pytest.mark.parametrize("kind", ["census", "business"])
def test_no_english_is_left_once_every_phrase_is_reworded(kind, request, run):
    result = request.getfixturevalue(kind)
    path = written(result, "t.xlsx", Presentation(source="SSB", phrases=FOREIGN))
    texts = ElementTree.fromstring(part(path, "xl/sharedStrings.xml")).itertext()
    words = {word for text in texts for word in re.findall("[A-Za-z]+", text)}
    frames = (frame.write_csv().replace("Total", "") for frame in result.tables.values())
    own = [*result.tables, *frames, TABLES["towns"], "SSB Alle Innhold"]
    assert words <= set(re.findall("[A-Za-z]+", " ".join(map(str, own))))
    assert "Audit the release" in run("audit t.xlsx", 2)


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"phrases": {"sorce": ""}}, "Did you mean 'source'"),
        ({"phrases": {"source": "{unit}"}}, "cannot fill in {unit}"),
        ({"phrases": {"total": " "}}, "is empty"),
        ({"phrases": {"mark": "0"}}, "would look like a figure"),
        ({"language": "Swedish"}, "such as 'en'"),
    ],
)
def test_a_wording_that_cannot_work_is_refused(fields, said):
    with pytest.raises(InputError, match=re.escape(said)):
        Presentation(**fields)


@pytest.mark.parametrize("presentation", [None, CENSUS, Presentation(phrases=FOREIGN)])
@pytest.mark.parametrize("kind", ["census", "business"])
def test_every_sheet_reads_back_as_the_result(kind, presentation, request, tmp_path):
    result = request.getfixturevalue(kind)
    book = open_own_workbook(written(result, tmp_path / "t.xlsx", presentation))
    assert len(book.sheets) == len(result.tables) * len(result.listing.value_names)
    for sheet in book.sheets:
        back = book.frame(sheet).native
        assert sorted(back.rows(), key=str) == sorted(
            result.tables[sheet.table][back.columns].rows(), key=str
        )


def test_read_table_takes_a_sheet_of_a_job_with_its_hierarchy(census, tmp_path):
    path = written(census, tmp_path / "t.xlsx", CENSUS)
    table = read_table(path, sheet="Contents")
    assert [(axis.name, len(axis), axis.node_count) for axis in table.axes] == [
        ("job", 5, 7),
        ("region/town", 7, 11),
    ]
    assert read_table(path, sheet="a key that is too long for any sheet").shape == (4, 5, 2)
    women = read_table(path, sheet="towns", where={"Sex": "Women"})
    assert [axis.name for axis in women.axes] == ["region/town"]
    assert women.cells.floats().sum() == census.tables["it's #1!"]["count"].max()


def test_what_is_left_out_is_nowhere_in_the_file(tmp_path):
    def content(jobs):
        result = publish(
            pl.DataFrame({"job": jobs}), tables=[["job"]], base=3, method="closest", omit_zeros=True
        )
        labels = Presentation(labels={"job": {"a": "Same", "rare": "Same"}})
        shutil.rmtree(tmp_path / "px", ignore_errors=True)
        (px,) = written(result, tmp_path / "px", labels, "px").iterdir()
        return written(result, tmp_path / "t.xlsx", labels).read_bytes(), px.read_bytes()

    assert content(["a"] * 6) == content(["a"] * 6 + ["rare"])
    assert b'="Total";\r\n' in content(["a"])[1]
    book = open_own_workbook(tmp_path / "t.xlsx")
    assert not len(book.frame(book.sheets[0]))


def test_check_finds_the_sheet_and_any_changed_figure(run):
    tables = "--table all=region/town,sex --table farm=region/town,sex:job=Farming --table age"
    run(f"publish people.csv {tables} -b 3 --seed 1 -o t.xlsx")
    line = "check people.csv t.xlsx --by sex --by region/town -b 3 --max-steps 2"
    assert "sheet 'all'" in run(line)
    assert "sheet 'farm'" in run(f"{line} --where job=Farming")
    for choice in "--sheet", "--table":
        assert "violations" in run(f"{line} {choice} farm", 1)
    assert "no table by 'job'" in run("check people.csv t.xlsx --by job -b 3", 2)
    assert "Leave out --table" in run("check people.csv people.csv --by job -b 3 --table a", 2)
    edit("t.xlsx", "xl/worksheets/sheet1.xml", r'(<c r="C6" s="\d+"><v>)\d+', r"\g<1>300")
    assert "'Alby'" in run(line, 1)
    assert "add up" in run("inspect t.xlsx --sheet all", 2)
    edit("t.xlsx", "xl/worksheets/sheet1.xml", "<v>300</v>", "")
    assert "row 6 (region 'North', town 'Alby', sex 'Female')" in run(line, 2)
    edit("t.xlsx", "xl/sharedStrings.xml", ">town<", ">place<")
    assert "no longer has the header" in run(line, 2)


def test_a_suppressed_workbook_is_checked_and_inspected(business, run):
    written(business, "t.xlsx", Presentation(phrases=FOREIGN))
    hidden = business.tables["firms"]["wages"].null_count()
    line = "check sales.csv t.xlsx --by region/district --by sector --value wages -b 1"
    assert f"sheet 'firms wages'.\nIt hides {hidden} entries" in run(line)
    assert "violations" in run(f"{line} --sheet 'firms sales'", 1)
    assert f"wages by region/district x sector, 45 entries, {hidden} hidden" in run(
        "inspect t.xlsx"
    )
    assert "region: 2 subtotals" in run("inspect t.xlsx --sheet 2 --report r.html")
    assert "missing" in run("round t.xlsx --sheet 2 -b 5", 2)


def test_the_workbook_of_a_job_is_taken_as_given(business, tmp_path):
    labels = {"district": {"Coast": "Kysten"}, "sector": {"Mining": "Gruver"}}
    shown = Presentation("2026", titles={"sector": "Næring"}, labels=labels, phrases=FOREIGN)
    path = written(business, tmp_path / "t.xlsx", shown)
    options = {"tables": {"firms": [["region", "district"], "sector"]}, "value": ["sales", "wages"]}
    data = pl.read_csv(EXAMPLES / "sales.csv")
    alone, given = (suppress(data, **options, min_count=2, given=own) for own in (None, path))
    assert given.tables["firms"].equals(business.tables["firms"])
    assert not alone.tables["firms"].equals(business.tables["firms"])


def test_the_manual_has_every_phrase():
    page = (EXAMPLES.parent / "docs" / "workbook.md").read_text("utf-8")
    assert [name for name, own in PHRASES.items() if f"| `{name}` | {own} |" not in page] == []


@pytest.mark.parametrize(
    ("old", "new"), [('"format":1', '"format":2'), ('"across":1', '"across":7'), ("sheets", "")]
)
def test_a_damaged_description_leaves_an_ordinary_workbook(run, old, new):
    run("publish people.csv --table age,sex -b 3 -o t.xlsx")
    assert "4 age x 2 sex" in run("inspect t.xlsx")
    edit("t.xlsx", "docProps/custom.xml", old, new)
    assert "4 age x 2 column" in run("inspect t.xlsx")


def px_entries(frame):
    """A result's entries, by the finest label of each dimension, as PC-Axis lists them."""
    for coarse, fine in ("region", "town"), ("region", "district"):
        if fine in frame.columns:
            own = pl.when(pl.col(fine) == "Total").then(coarse).otherwise(fine).cast(pl.String)
            frame = frame.with_columns(own.alias(fine)).drop(coarse)
    return frame.rows()


def test_an_independent_reader_gets_the_figures_of_pc_axis(census, business, tmp_path):
    pyaxis = pytest.importorskip("pyaxis.pyaxis")
    towns = written(census, tmp_path / "census", CENSUS, "px") / "towns.px"
    read = pyaxis.parse(str(towns), encoding="utf-8")
    about = read["METADATA"]
    assert (about["TITLE"], about["UNITS"]) == (["Table 1: Residents"], ["Persons"])
    assert (about["SOURCE"], about["ELIMINATION(Sex)"]) == (["Statistics Freedonia"], ["Total"])
    assert about["VALUES(Sex)"] == ["Total", "Women", "http://men _x0041_ 'M'"]
    town, sex = (
        dict(zip(about[f"VALUES({name})"], about[f"CODES({name})"], strict=True))
        for name in ("region/Municipality", "Sex")
    )
    found = [(town[a], sex[b], int(n)) for a, b, n in read["DATA"].to_numpy()]
    assert sorted(found) == sorted(px_entries(census.tables["towns"]))

    firms = written(business, tmp_path / "business", None, "px") / "firms.px"
    data = pyaxis.parse(str(firms), encoding="utf-8")["DATA"].to_numpy()
    found = {(a, b, what): int(n) if isinstance(n, str) else None for a, b, what, n in data}
    assert found == {
        (district, sector, f"Sum of {name}"): figure
        for district, sector, *figures in px_entries(business.tables["firms"])
        for name, figure in zip(["sales", "wages"], figures, strict=True)
    }


@pytest.mark.parametrize("keys", [False, True])
def test_our_reader_gets_the_figures_and_hierarchies_of_pc_axis(run, monkeypatch, keys):
    monkeypatch.setattr(pc_axis_writing, "DENSE_ENTRIES", 0 if keys else 10**6)
    line = (
        "publish people.csv --table t=region/town,job,sex --hierarchy job=jobs.csv -b 0.5 --seed 1"
    )
    run(f"{line} --omit-zeros -o px/ --format px")
    run(f"{line} --omit-zeros -o t.parquet")
    assert ("KEYS" in Path("px/t.px").read_text()) == keys
    back = [(*labels, float(n)) for *labels, n in load("px/t.px", Form()).native.rows() if float(n)]
    assert sorted(back) == sorted(px_entries(pl.read_parquet("t.parquet")))
    table = read_table("px/t.px")  # which checks every total
    assert [(len(axis), axis.top) for axis in table.axes] == [(7, 2), (4, 2), (2, 1)]  # no miner


def test_pc_axis_keeps_to_the_rules_of_its_format(tmp_path):
    places = [("A:1", "Newport"), ("B", "Newport"), ("B", "B"), ("B", 'The "Ness"\n;')]
    data = pl.DataFrame(places * 3, ["region", "town"], orient="row")
    tables = {name: {"by": [TOWNS], "notes": ["word " * 99]} for name in ("å" * 30, "a" * 30)}
    result = suppress(data, tables=tables, min_count=4)
    folder = written(result, tmp_path / "px", Presentation(phrases={"mark": "C"}), "px")
    texts = [path.read_text("utf-8") for path in folder.iterdir()]
    assert len({re.search(r'MATRIX="(\w{1,20})";', text)[1] for text in texts}) == 2
    needed = "DECIMALS SUBJECT-CODE SUBJECT-AREA TITLE CONTENTS UNITS STUB DATA"
    assert {*needed.split()} <= {*re.findall(r"(?m)^([A-Z-]+)=", texts[0])}
    assert max(map(len, texts[0].splitlines())) <= 256
    assert 'DATASYMBOL2="C";' in texts[0]
    assert '="Total","Total":"A_1","A_1":"Newport (A_1)","Total":"B","B":"B (B)"' in texts[0]
    assert load(next(folder.iterdir()), Form()).native["region/town"].to_list() == [
        *("Total", "A:1", "Newport (A:1)", "B", "B (B)", "Newport (B)", "The 'Ness' ;")
    ]


def test_pc_axis_goes_to_a_folder(run):
    assert "-o FOLDER/ --format px" in run("publish people.csv --table sex -b 3 -o t.px", 2)
    run("suppress sales.csv --table t=district,sector --value sales --p 15 -o px/ --format px")
    assert '".."' in Path("px/t.px").read_text().partition("DATA=")[2]


@pytest.mark.parametrize(
    "line", ["publish people.csv --table sex", "round people.csv --by sex --each region"]
)
@pytest.mark.parametrize("name", ["t.tab", "t.DAT", "t.csv", "t.tsv"])
def test_the_summary_says_when_a_suffix_gets_plain_csv(run, line, name):
    said = f"{name} is written as plain CSV" in run(f"{line} -b 3 -o {name}")
    assert said == (not name.endswith("sv"))
    assert not said or "sex" in next(csv.reader(io.StringIO(Path(name).read_text())))


@pytest.mark.parametrize("line", ["publish people.csv -b 3", "suppress people.csv --min-count 3"])
def test_the_summary_states_the_population_that_csv_cannot(run, line):
    assert "t: sex where job is Farming" in run(f"{line} --table t=sex:job=Farming -o t.csv")
