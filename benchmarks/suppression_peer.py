"""G-Confid's secondary suppression, for suppression.py. It runs in an environment of its own.

PYTHON benchmarks/suppression_peer.py PROBLEM.npz RESULT.npz

It is given the entries, their sums and the protection needed, and only its search is timed.
"""

import sys
import time

import gconfid
import numpy as np
import pandas as pd

# Its second phase publishes entries again. At its default scale it would give half the protection.
OPTIONS = {"cost_function1": "Size", "cost_function2": "Information", "constraint_scale": 1}


def main(source, target):
    problem = np.load(source)
    figures, needs = problem["figures"], problem["needs"]
    entries = np.flatnonzero(figures > 0)  # it takes no others
    cells = {
        "CellId": entries + 1.0,
        "TotalNoise": figures[entries],
        "Sensitivity": np.minimum(needs, figures)[entries],
        "Status": np.where(needs[entries] > 0, "S", "V"),
        "Type": "C",
    }
    terms = {
        "ConstraintId": problem["relation"] + 1.0,
        "CellId": problem["entry"] + 1.0,
        "Coefficient": problem["sign"].astype(int),
    }
    frames = pd.DataFrame(cells), pd.DataFrame(terms)[figures[problem["entry"]] > 0]
    wall, cpu = time.perf_counter(), time.process_time()
    found = gconfid.Suppression(*frames, **OPTIONS).outsuppress
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    found = found if isinstance(found, pd.DataFrame) else found.to_pandas()
    hidden = found["CellId"][found["OutStatus"] == "X"].to_numpy().astype(int) - 1
    np.savez(target, hidden=hidden, wall=wall, cpu=cpu)


if __name__ == "__main__":
    main(*sys.argv[1:])
