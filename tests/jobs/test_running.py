"""A job is safe to run again, and writes nothing that its audit refuses."""

import json
import sys
from pathlib import Path

import pytest

import crossfoot
from crossfoot.api import running
from tests.jobs.conftest import HEAD, PEOPLE, ROUNDING, TABLE

CLOSEST = ROUNDING + 'method = "closest"'
HIDING = '[suppress]\nvalue = "age"\nmin_count = 10\n'
MORE = '[variables.town]\nmissing = "?"\n[tables.towns]\nby = ["town", "activity"]\n'
FOLDER = HEAD.replace("out.csv", "out/")
either_method = pytest.mark.parametrize("method", [ROUNDING, HIDING], ids=["publish", "suppress"])


@either_method
def test_later_runs_keep_the_figures(office, method):
    first = crossfoot.run(office.write(method=method, head=FOLDER))
    written = Path("out/work.csv").read_bytes()
    assert first.warnings == []
    for rest in TABLE, TABLE + MORE:
        assert office.run(rest, method=method, head=FOLDER).status == 0
        assert Path("out/work.csv").read_bytes() == written
    later = crossfoot.run("job.toml").tables["towns"]
    assert later.filter(town="Total").drop("town").equals(first.tables["work"])
    assert "from 4 runs" in crossfoot.audit("out.release").summary()
    assert office.run(MORE, method=method, head=FOLDER).status == 0
    assert [path.name for path in Path("out").iterdir()] == ["towns.csv"]
    assert not list(Path().glob(".*"))


def test_it_never_draws_afresh_beside_its_tables(office):
    office.run()
    assert "in base 3" in office.refusal(method="[publish]\nbase = 5")
    Path("out.release").write_bytes(b"")
    assert "damaged" in office.refusal()
    Path("out.release").unlink()
    assert "Bring the release back" in office.refusal()


def test_a_folder_with_other_files_is_not_replaced(office):
    office.run(head=FOLDER)
    Path("out/mine.csv").write_text("mine")
    assert "'mine.csv'" in office.refusal(head=FOLDER)


def test_a_failure_in_placing_the_files_puts_all_back(office, monkeypatch):
    head = HEAD.replace('"out.csv"', '["out.csv", "out/"]')
    office.run(head=head)

    def in_use(new, old, private):
        if old.name == "out.csv":  # the last to be placed
            raise PermissionError

    monkeypatch.setattr("crossfoot.files.permissions.inherit", in_use)
    assert "close it" in office.refusal(TABLE + MORE, head=head)


def test_of_two_runs_at_once_only_one_writes(office, monkeypatch):
    def audit(result, **options):
        monkeypatch.setattr(running, "audit", crossfoot.audit)
        other.append(crossfoot.run("job.toml"))
        return crossfoot.audit(result)

    other = []
    monkeypatch.setattr(running, "audit", audit)
    assert "Another run" in office.run().err
    assert crossfoot.run("job.toml").tables["work"].equals(other[0].tables["work"])


@pytest.mark.parametrize("method", [CLOSEST, HIDING], ids=["publish", "suppress"])
def test_corrections_must_be_asked_for_and_audited(office, method):
    office.run(method=method)
    office.records([*PEOPLE, *[("Dale", 70, "Retired")] * 2])
    message = office.refusal(method=method)
    assert "subtracts" in message
    assert 'corrections = "apply"' in message
    applying = {"method": method, "top": 'corrections = "apply"'}
    assert 'accept = ["revisions"]' in office.refusal(status=1, **applying)
    run = office.run(TABLE + '[audit]\naccept = ["revisions"]', **applying)
    assert run.status == 0
    assert "'revisions' failed, which the job accepts" in run.err


def test_a_published_variable_cannot_change_or_go(office):
    def banded(bands):
        return f'[variables.b]\nfrom = "age"\nbands = {bands}\n[tables.t]\nby = ["b"]'

    office.run(banded([0, 15, 40, 65]))
    assert "bands or groups changed" in office.refusal(banded([0, 15, 40, 65, 80]))
    assert "name a new release" in office.refusal(banded([0, 50]))
    assert "Its tables have 'b'" in office.refusal()


def test_a_failed_audit_writes_only_its_findings(office):
    office.records([*PEOPLE, ("Alby", 50, "Astronaut")])
    method, audit = CLOSEST, TABLE + '[audit]\nfindings = "found.csv"\n'
    with pytest.raises(crossfoot.AuditError, match="labels: failed") as failure:
        crossfoot.run(office.write(audit + 'accept = ["revisions"]', method=method))
    assert "Astronaut" not in str(failure.value)
    assert failure.value.audit.checks["labels"] == "failed"
    assert {path.name for path in office.files()} == {"people.csv", "job.toml", "found.csv"}
    assert "Astronaut" in Path("found.csv").read_text()
    audit += 'report = "a.html"\naccept = ["labels"]'
    office.write(audit, method=method, top='title = "<Census>"\nreport = "r.html"')
    run = office.cli("run", "job.toml", "--quiet")
    assert run.status == 0
    assert "'labels' failed" in run.err
    assert all(line.startswith("Warning") for line in run.err.splitlines())
    page = Path("a.html").read_text("utf-8")
    assert "Audit of &lt;Census&gt;" in page
    assert "accepts these checks: labels." in page
    assert "<h1>&lt;Census&gt;: Linked tables" in Path("r.html").read_text("utf-8")


def test_pc_axis_has_the_jobs_words_and_can_be_written_again(office):
    rest = TABLE + 'title = "At work"\n[variables.activity]\nlabels = { Child = "Children" }'
    for _ in range(2):
        assert office.run(rest, head=HEAD.replace("out.csv", "px/*.px")).status == 0
    written = Path("px/work.px").read_bytes()
    assert b'"At work"' in written
    assert b'"Children"' in written


def test_the_reserve_is_two_where_that_fits(office, monkeypatch):
    assert crossfoot.run(office.write(MORE)).details()["reserve"] == ["'town' x 'activity'"]
    monkeypatch.setattr("crossfoot.publishing.reserves.MOST_TABLES", 0)
    head = HEAD.replace("out.", "other.")
    assert "too large" in office.refusal(head=head, method=ROUNDING + "reserve = 2")
    assert "No tables are in reserve" in office.run(head=head).err


@pytest.mark.parametrize("heading", ["", "[suppress]\n"])
def test_the_rules_may_come_from_a_second_file(office, heading):
    Path("rules.toml").write_text(f"{heading}min_count = 10\ndominance = [1, 77.7]")
    top, method = 'secrets = "rules.toml"\nreport = "r.json"', '[suppress]\nvalue = "age"\n'
    assert "given twice" in office.refusal(top=top, method=HIDING)
    run = office.run(top=top, method=method)
    assert "Self-employed,\n" in Path("out.csv").read_text()
    assert "77" not in run.err
    report = json.loads(Path("r.json").read_text())
    assert [own["path"] for own in report["inputs"]] == ["job.toml", "people.csv", "rules.toml"]
    Path("rules.toml").write_text(f'{heading}p = "17"')
    assert "17" not in office.refusal(top=top, method=method)


def test_the_report_repeats_the_job_and_only_tables_are_public(office):
    office.run(TABLE + '[audit]\nreport = "a.html"\nfindings = "f.csv"', top='report = "r.json"')
    report = json.loads(Path("r.json").read_text())
    assert (report["repeat"], report["audit"]["ok"]) == ("crossfoot run job.toml", True)
    if sys.platform != "win32":
        private = {path.name for path in office.files() if not path.stat().st_mode & 0o077}
        assert private >= {"out.release", "r.json", "f.csv"}
        assert Path("out.csv").stat().st_mode == Path("people.csv").stat().st_mode
