"""What the benchmarks share: timing, memory, and a table of ratios."""

import math
import time
import tracemalloc


def best_of(call, repeats=3):
    """The least wall time of a call in seconds, and its result."""
    least = math.inf
    for _ in range(repeats):
        started = time.perf_counter()
        result = call()
        least = min(least, time.perf_counter() - started)
    return least, result


def peak_bytes(call):
    """The most memory that a call holds at once. NumPy's and Numba's arrays are both traced."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def geometric_mean(ratios):
    return math.exp(sum(map(math.log, ratios)) / len(ratios))


def heading(*titles):
    """Start a Markdown table."""
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*figures):
    print("| " + " | ".join(map(str, figures)) + " |", flush=True)
