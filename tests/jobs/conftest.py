from pathlib import Path

import pytest

PEOPLE = [
    (town, age, activity)
    for town, age, activity, count in [
        ("Alby", 4, "Child", 7),
        ("Alby", 14.5, "Child", 4),
        ("Alby", 15, "Employed", 8),
        ("Alby", 40, "Self-employed", 5),
        ("Dale", 64, "Employed", 10),
        ("Dale", 65, "Retired", 11),
        ("Dale", 30, "Self-employed", 4),
        ("", 90, "Retired", 5),
    ]
    for _ in range(count)
]
HEAD = 'format = 1\ndata = "people.csv"\noutput = "out.csv"\nrelease = "out.release"\n'
ROUNDING = "[publish]\nbase = 3\n"
TABLE = '[tables.work]\nby = ["activity"]\n'


class Office:
    """A folder with people.csv, in which job.toml is written from its parts and run."""

    def __init__(self, cli):
        self.cli = cli
        self.records(PEOPLE)

    def records(self, rows):
        lines = ["town,age,activity", *(",".join(map(str, row)) for row in rows)]
        Path("people.csv").write_text("\n".join(lines) + "\n")

    def write(self, rest=TABLE, *, top="", method=ROUNDING, head=HEAD):
        Path("job.toml").write_text(f"{head}{top}\n{method}\n{rest}", "utf-8")
        return "job.toml"

    def run(self, *rest, **parts):
        return self.cli("run", self.write(*rest, **parts))

    def files(self):
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    def refusal(self, *rest, status=2, **parts):
        """The message of a run that fails, and changes no file."""
        self.write(*rest, **parts)
        before, run = self.files(), self.cli("run", "job.toml")
        assert (run.status, self.files()) == (status, before), run.err
        assert "--" not in run.err, "a job has no flags"
        return run.err


@pytest.fixture
def office(cli):
    return Office(cli)
