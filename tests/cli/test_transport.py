import json
from pathlib import Path

import polars as pl
import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "shipping.csv"
SMALL = ",x,y,Supply\nA,1,2,3\nB,4,1,2\nDemand,2,3,\n"


@pytest.fixture
def transport(cli):
    def run(text, *options):
        Path("in.csv").write_text(text, encoding="utf-8")
        return cli("transport", "in.csv", *options)

    return run


def figures(text):
    return [[float(field) for field in line.split(",")[1:]] for line in text.splitlines()[1:]]


def test_the_example(cli):
    run = cli("transport", EXAMPLE, "--report", "run.json")
    assert run.status == 0
    assert run.out.splitlines() == [
        "Depot,Harbour,Hillside,Market,Old Town,Supply",
        "North,70,10,40,0,120",
        "Central,0,80,0,0,80",
        "South,0,0,20,80,100",
        "Demand,70,90,60,80,300",
    ]
    assert "Least cost: 1,170" in run.err
    report = json.loads(Path("run.json").read_text(encoding="utf-8"))["result"]
    assert report["rows"][1] == {"label": "Central", "supply": 80, "shipped": 80, "price": -4}


def test_keeps_the_layout_and_reads_decimals_exactly(transport):
    run = transport("code,SUPPLY,01,02\ndemand,0.3,0.15,0.15\n07,0.1,1,∞\n08,0.2,1.5,2\n")
    assert [line.split(",")[0] for line in run.out.splitlines()] == ["code", "demand", "07", "08"]
    assert figures(run.out) == [[0.3, 0.15, 0.15], [0.1, 0.1, 0], [0.2, 0.05, 0.15]]
    assert "Least cost: 0.475," in run.err


def test_capacities_are_matched_by_label(transport):
    Path("most.csv").write_text(",y,x\nB,inf,9\nA,9,1\n")
    run = transport(SMALL, "--capacity", "most.csv")
    assert figures(run.out) == [[1, 2, 3], [1, 1, 2], [2, 3, 5]]


def test_spaces_after_the_separators(transport):
    assert figures(transport(SMALL.replace(",", ", ")).out) == [[2, 1, 3], [0, 2, 2], [2, 3, 5]]


def test_maximize(transport):
    assert figures(transport(SMALL, "--maximize").out)[:2] == [[0, 3, 3], [2, 0, 2]]
    assert figures(transport(SMALL.replace("4", "-inf"), "--maximize").out)[1] == [0, 2, 2]


def test_with_slack_the_margins_show_what_was_shipped(transport):
    run = transport(SMALL.replace("1,2\nD", "1,10\nD"), "--allow-slack")
    assert figures(run.out) == [[2, 0, 2], [0, 3, 3], [2, 3, 5]]
    assert "Supply left unused: 8" in run.err


def test_parquet_in_and_out(cli):
    tableau = {"": ["A", "B", "Demand"], "x": [1, float("inf"), 2], "y": [2, 1, 3]}
    pl.DataFrame({**tableau, "Supply": [3, 2, None]}, strict=False).write_parquet("in.parquet")
    assert cli("transport", "in.parquet", "-o", "out.parquet").status == 0
    assert pl.read_parquet("out.parquet").rows() == [
        ("A", 2, 1, 3),
        ("B", 0, 2, 2),
        ("Demand", 2, 3, 5),
    ]


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("A,1,2", "A,1,inf", 1, "row 'A' must send 3, but column 'x' can receive only 2"),
        ("A,1,2,3", "A,1,2,4", 2, "add up to 6, but the demands to 5"),
        ("Supply", "Stock", 2, "in.csv has no Supply column"),
        ("Demand,2,3,", "Need,2,3,5", 2, "in.csv has no Demand row"),
        ("B,", "Demand,", 2, "more than one Demand row"),
        ("B,4", "B,", 2, "line 3, column 'x'"),
        ("B,4", "B,four", 2, "A forbidden route is marked inf"),
        ("B,4", "B,-", 2, "line 3, column 'x': a dash is unclear"),
        ("B,4", ",4", 2, "the row has no label"),
        ("A,1,2,3", "A,1,2,", 2, "line 2, column 'Supply'"),
        ("A,1,2,3", "A,1,2,inf", 2, "The supply of row 'A' is inf"),
        ("Demand,2,3,", "Demand,2,3,7", 2, "the total is 7, but the supplies add up to 5"),
        (SMALL, ",x,Supply\nDemand,1,1\n", 2, "has no routes"),
    ],
)
def test_failures_leave_no_file(transport, old, new, status, message):
    run = transport(SMALL.replace(old, new), "-o", "out.csv", "--report", "run.json")
    assert run.status == status
    assert message in run.err
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_one_capacity_for_every_route(transport):
    assert figures(transport(SMALL, "--capacity", "1.5").out)[:2] == [[1.5, 1.5, 3], [0.5, 1.5, 2]]


def test_an_empty_route_is_closed_or_free_as_the_option_says(transport):
    text = ",x,y,Supply\nA,,2,3\nB,4,1,2\nDemand,2,3,\n"
    closed, free = (transport(text, "--empty", how) for how in ("absent", "zero"))
    assert closed.out.splitlines()[:3] == [",x,y,Supply", "A,0,3,3", "B,2,0,2"]
    assert "Took 1 empty route as forbidden" in closed.err
    assert figures(free.out)[0] == [2, 1, 3]
    assert "Took 1 empty route as zero" in free.err


def test_a_total_is_no_source(transport):
    run = transport(SMALL.replace("Demand", "Total,5,3,5\nDemand"), "--allow-slack")
    assert run.status == 2
    assert "row 'Total' is the sum of the others" in run.err
