import csv
import io
import json
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "strata.csv"
STRATA = "allocate", EXAMPLE, "--by", "region", "--by", "class", "--size", "firms"
STAFF = "--sd", "staff=staff_sd", "--mean", "staff_mean"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_file_of_strata(cli):
    Path("s.csv").write_text("stratum,N,S\na,47,10\nb,61,6\nc,41,4\n")
    options = "--by", "stratum", "--size", "N", "--sd", "S", "--minimum", 1, "--report", "r.json"
    done = cli("allocate", "s.csv", *options, "--n", 10)
    assert [row["allocated"] for row in rows(done.out)] == ["4", "4", "2"]
    assert [float(row["continuous"]) for row in rows(done.out)] == pytest.approx([4.7, 3.66, 1.64])
    assert "94,610, proved optimal in whole numbers. The continuous bound is 92,448." in done.err
    assert json.loads(Path("r.json").read_text())["result"]["strata"][2]["allocated"] == 2
    done = cli("allocate", "s.csv", *options, "--variance", 92448, "--integers", "round")
    assert done.status == 0
    assert "The rounding breaks what was asked: the variance of 'S'" in done.err


def test_wide_tables_keep_their_layout(cli):
    Path("n.csv").write_text("code,small,large\n01,400,30\n02,900,50\n")
    Path("s.csv").write_text("code,large,small\n02,20,1\n01,40,2\n")
    done = cli("allocate", "n.csv", "--sd", "s.csv", "--n", 78)
    assert done.out == "code,small,large\n01,16,24\n02,18,20\n"
    done = cli("allocate", "n.csv", "--sd", "s.csv", "--row-n", 10, "--row-n", "02=30", "--long")
    assert [row["allocated"] for row in rows(done.out)] == ["4", "6", "14", "16"]
    assert cli("allocate", "n.csv", "--sd", "s.csv", "--n", 78, "-o", "s.csv").status == 2


def test_the_most_specific_limit_prevails(cli):
    limits = "staff:Islands=0.2", "Islands=8%", "0.05", "staff=0.04"
    turnover = "--sd", "turnover_sd", "--mean", "turnover_mean", "--precision", "p.csv"
    done = cli(*STRATA, *STAFF, *turnover, *(f"--row-cv={limit}" for limit in limits))
    assert "All 6 limits are met." in done.err
    limited = [row for row in rows(Path("p.csv").read_text()) if row["cv_limit"]]
    assert [float(row["cv_limit"]) for row in limited] == [0.04, 0.04, 0.2, 0.05, 0.05, 0.08]
    assert all(float(row["cv"]) <= float(row["cv_limit"]) for row in limited)


def test_a_file_of_units(cli):
    Path("u.csv").write_text("g,y\n" + "a,1\na,3\nb,1\nb,7\n" * 10)
    done = cli("allocate", "u.csv", "--by", "g", "--variable", "y", "--n", 12)
    assert [(row["size"], row["allocated"]) for row in rows(done.out)] == [("20", "3"), ("20", "9")]
    done = cli("allocate", "u.csv", "--by", "g", "--sd", 1, "--n", 12)
    assert [row["allocated"] for row in rows(done.out)] == ["6", "6"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ((*STRATA, "--n", 99), 2, "Give --sd"),
        ((*STRATA, "--sd", "staf", "--n", 99), 2, "no column 'staf'"),
        ((*STRATA, *STAFF, "--cv", "low"), 2, "--cv takes NUMBER or NAME=NUMBER"),
        ((*STRATA, *STAFF, "--cv", 0.1, "--cv", 0.2), 2, "given twice"),
        ((*STRATA, *STAFF, "--row-cv", "East=0.1"), 2, "'East', which is unknown"),
        ((*STRATA, *STAFF, "--sd", "turnover_sd", "--cv", 0.1), 2, "one --mean for each --sd"),
        ((*STRATA[:2], "--sd", "staff_sd", "--n", 99), 2, "name the strata with --by"),
        ((*STRATA, *STAFF, "--n", 10), 1, "minimums add up to 18"),
        ((*STRATA, *STAFF, "--cv", 0.01, "--maximum", 20), 1, "CV of 'staff' in the total"),
    ],
)
def test_refusals_write_nothing(cli, arguments, status, message):
    done = cli(*arguments, "-o", "out.csv")
    assert (done.status, Path("out.csv").exists()) == (status, False)
    assert message in done.err


def test_what_was_assumed_of_a_second_file_is_told(cli):
    Path("sizes.csv").write_text("region,s,l\nN,40,10\nS,30,25\n", encoding="utf-8")
    Path("sd.csv").write_text("region,s,l\nN,4,\nS,3,2\n", encoding="utf-8")
    run = cli("allocate", "sizes.csv", "--sd", "sd.csv", "--n", 10, "--empty", "zero")
    assert "sds['sd']: Took 1 missing figure as zero." in run.err
