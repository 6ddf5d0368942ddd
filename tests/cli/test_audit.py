import json
import shutil
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples" / "argus"
AT_RANDOM = "ward,men,women,Total\nHarbour,0,0,6\nMarket,3,6,9\n"


def test_a_disclosure_fails_the_audit(cli):
    Path("t.csv").write_text(AT_RANDOM)
    run = cli("audit", "t.csv", "-b", 3, "--flagged", "--report", "r.json")
    assert run.status == 1
    assert run.out.splitlines()[1:] == [
        "Harbour,men,0,2,2,true,pinned",
        "Harbour,women,0,2,2,true,pinned",
        "Harbour,Total,6,4,4,true,pinned",
    ]
    assert "The reader knows" in run.err
    assert json.loads(Path("r.json").read_text())["result"]["flags"]["pinned"] == 3
    assert cli("audit", "t.csv", "-b", 3, "--max-steps", 1).status == 0


def test_no_original_fits(cli):
    Path("t.csv").write_text(AT_RANDOM.replace(",6\n", ",9\n"))
    run = cli("audit", "t.csv", "-b", 3, "-o", "o.csv")
    assert run.status == 1
    assert "No original table fits these figures: see ward 'Harbour'" in run.err
    assert not Path("o.csv").exists()


def test_known_totals(cli):
    Path("t.csv").write_text("ward,men,women\nHarbour,0,0\nMarket,5,10\n")
    Path("known.csv").write_text("ward,people\nHarbour,0\n")
    assert cli("audit", "t.csv", "-b", 5).status == 0
    run = cli("audit", "t.csv", "-b", 5, "--known", "known.csv", "--flagged")
    assert (run.status, run.out.count("0,0,0,true,pinned")) == (1, 2)


@pytest.mark.parametrize("name", ["firms.jj", "firms.tab", "firms.rda"])
@pytest.mark.parametrize("options", [["-o", "o.csv"], ["--long", "-o", "o.parquet"]])
def test_argus_files_are_rounded_checked_and_audited(cli, name, options):
    original, rounded = EXAMPLES / name, options[-1]
    assert cli("round", original, "-b", 5, *options).status == 0
    assert cli("check", original, rounded, "-b", 5).status == 0
    assert cli("check", original, rounded, "-b", 10).status == 1
    run = cli("audit", rounded, "--original", original, "-b", 5)
    assert (run.status, len(run.out.splitlines())) == (0, 22)


def test_a_jj_file_gives_away_only_rounded_figures(cli):
    lines = cli("round", EXAMPLES / "firms.jj", "-b", 5).out.splitlines()
    assert lines[0] == "cell,value"
    assert [line.split(",")[0] for line in lines[1:]] == [str(at) for at in range(21)]
    assert all(int(line.split(",")[1]) % 5 == 0 for line in lines[1:])


def test_a_hierarchy_file_serves_every_command(cli):
    options = ["-b", 5, "--hierarchy", f"region={EXAMPLES / 'region.hrc'}"]
    assert cli("round", EXAMPLES / "firms.csv", *options, "-o", "o.csv").status == 0
    assert cli("check", EXAMPLES / "firms.csv", "o.csv", *options).status == 0
    assert "Audited 21 entries" in cli("audit", "o.csv", *options).err


def test_files_that_a_table_is_read_from_are_kept(cli):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    assert cli("round", "firms.rda", "-b", 5, "-o", "firms.tab").status == 2
    assert Path("firms.tab").read_bytes() == (EXAMPLES / "firms.tab").read_bytes()


def test_the_options_that_added_a_remainder_also_audit_it(cli):
    Path("t.csv").write_text("area,m,f\na,11,12\nb,13,14\nTotal,30,30\n")
    assert cli("round", "t.csv", "-b", 5, "--totals", "remainder", "-o", "o.csv").status == 0
    assert "Audited 12 entries" in cli("audit", "o.csv", "-b", 5, "--totals", "remainder").err


def test_a_release_gives_a_page_to_sign_and_confidential_findings(cli):
    Path("t.csv").write_text("job,n\nfarm,7001\nshop,5555\nhermit,1\n")
    options = "--table job --value n -b 3 --method closest --seed 918273645"
    assert cli("publish", "t.csv", *options.split(), "-o", "t.xlsx", "--release", "r").status == 0
    run = cli("audit", "r", "--report", "audit.html")
    page = Path("audit.html").read_text("utf-8")
    assert run.status == 1
    assert "labels: failed" in run.out
    assert "Failed: labels." in page
    for secret in "hermit", "7001", "7,001", "918273645", "crossfoot audit":
        assert secret not in run.out + run.err + page
    assert "hermit" in cli("audit", "r", "--flagged").out
    run = cli("audit", "r", "-o", "found.csv", "--report", "r.json", "--quiet")
    assert (run.out, run.err.count("Warning")) == ("", 1)
    assert "hermit" in Path("found.csv").read_text()
    assert json.loads(Path("r.json").read_text())["result"]["flagged_count"] == 1

    for arguments, message in [
        (["t.xlsx"], "Audit the release"),
        (["t.xlsx", "-b", 3, "--sheet", 1], "Audit the release"),
        (["r", "--max-steps", 1], "--max-steps"),
        (["r", "--small", 1], "--small"),
        (["t.csv"], "--base"),
        (["first.relaese"], "first.relaese"),
    ]:
        run = cli("audit", *arguments)
        assert (run.status, message in run.err) == (2, True)
