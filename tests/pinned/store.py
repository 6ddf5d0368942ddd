"""Store what the new jobs give: `python -m tests.pinned.store`. Name a job to store it again.

What is stored here came from the first release. A draw is a promise to users, so store one again
only when a wrong result has been corrected. A summary may be reworded on purpose.
"""

import json
import re
import sys
from pathlib import Path

from tests.pinned.draws import DRAWS
from tests.pinned.publications import PUBLICATIONS
from tests.pinned.results import RESULTS, keys
from tests.pinned.running import digest, run

JOBS = DRAWS | PUBLICATIONS
# What the summary of a publication may say is tested by playing the reader, in tests/publishing.
SUMMARISED = [name for name in RESULTS if not name.startswith(("Publication", "Suppression"))]


def draw_of(name):
    return digest(run(JOBS[name]))


def keys_of(name):
    return sorted(keys(RESULTS[name]().details()))


def summary_of(name):
    """Its lines, without the floating-point noise, which differs between machines."""
    return re.sub(r"error: (0|[\d.]+e-\d+)\.", "error: tiny.", RESULTS[name]().summary()).split(
        "\n"
    )


def stored(kind):
    return json.loads(_path(kind).read_text("utf-8"))


def _path(kind):
    return Path(__file__).with_name(f"{kind}.json")


def _store(kind, names, make, again):
    old = {name: value for name, value in stored(kind).items() if name not in again}
    new = {name: old[name] if name in old else make(name) for name in names}
    _path(kind).write_text(json.dumps(new, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    _store("draws", JOBS, draw_of, sys.argv[1:])
    _store("keys", RESULTS, keys_of, again=())
    _store("summaries", SUMMARISED, summary_of, sys.argv[1:])
