"""Store what the jobs give: `python -m tests.pinned.store NAME...`, or no name for the new ones.

A stored draw is a promise to users. Store one again only when a wrong result has been corrected.
"""

import json
import sys
from pathlib import Path

from tests.pinned.draws import DRAWS
from tests.pinned.publications import PUBLICATIONS
from tests.pinned.running import digest, run

JOBS = DRAWS | PUBLICATIONS
PATH = Path(__file__).with_name("draws.json")


def stored():
    return json.loads(PATH.read_text("utf-8"))


if __name__ == "__main__":
    old = stored()
    new = {
        name: old[name] if name in old and name not in sys.argv else digest(run(job))
        for name, job in JOBS.items()
    }
    PATH.write_text(json.dumps(new, indent=1) + "\n", "utf-8")
