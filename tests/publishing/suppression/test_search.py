import numpy as np
import polars as pl

from crossfoot import suppress
from crossfoot.engines import jit
from crossfoot.engines.suppression import first_pattern, search, witnesses


def firms(seed, count, shape):
    rng = np.random.default_rng(seed)
    labels = {
        name: rng.integers(size, size=count) for name, size in zip("abc", shape, strict=False)
    }
    return pl.DataFrame({**labels, "sales": np.ceil(rng.lognormal(5, 1.2, count))})


def protected(data, **options):
    return suppress(data, tables={"t": data.columns[:-1]}, value="sales", p=15, **options)


def test_threads_and_compiling_change_nothing(monkeypatch):
    data = firms(1, 70, (3, 3, 2))
    with jit.forced(compiled=True):
        together = protected(data)
    for module in first_pattern, search:
        monkeypatch.setattr(module, "side_by_side", lambda a, b: tuple(reversed((b(), a()))))
    with jit.forced(compiled=False):
        in_turn = protected(data)
    assert together.cost > 0
    assert together.tables["t"].equals(in_turn.tables["t"])


def test_a_hurried_pattern_is_proved_and_warned_of(monkeypatch):
    data = firms(2, 300, (5, 4, 4))
    calm = protected(data, time_limit=1e-4)
    assert not any("--time-limit" in warning for warning in calm.warnings)
    monkeypatch.setattr(first_pattern, "GRACE", 0)
    hurried = protected(data, time_limit=1e-4)
    assert hurried.exposed.is_empty()
    assert hurried.cost > 2 * calm.cost
    assert any("--time-limit" in warning for warning in hurried.warnings)


def test_witnesses_that_outgrow_the_basis_still_end_in_a_proof(monkeypatch):
    monkeypatch.setattr(witnesses, "LARGEST_BASIS", 7)
    result = protected(firms(3, 300, (5, 4, 4)), time_limit=0.2)
    assert result.exposed.is_empty()
    assert result.cost >= result.bound > 0


def test_a_blank_that_can_be_worked_out_covers_no_union():
    # One group has nearly all of two cells. The blank beside them is alone in its column.
    rows = [("north", kind, "group", 1000) for kind in "xy"]
    rows += [("north", kind, f"{kind}{n}", 20) for kind in "xy" for n in range(2)]
    others = [("north", "z"), *((area, kind) for area in ("south", "west") for kind in "xyz")]
    rows += [(*cell, f"{cell}{n}", 300) for cell in others for n in range(9)]
    rows += [("north", "w", f"w{n}", 5000) for n in range(9)]
    rows += [(area, "w", f"{area}{n}", 5000) for area in ("south", "west") for n in range(9)]
    data = pl.DataFrame(rows, ["area", "kind", "firm", "sales"], orient="row")
    options = {"tables": {"t": ["area", "kind"]}, "value": "sales", "contributor": "firm"}
    true = suppress(data, **options, p=15).entries.select("area", "kind", "sales")
    is_blank = pl.col("area").is_in(["north", "south"]) & pl.col("kind").is_in(["x", "y"])
    is_blank |= (pl.col("area") == "north") & (pl.col("kind") == "z")
    given = true.with_columns(pl.when(is_blank).then(None).otherwise("sales").alias("sales"))

    result = suppress(data, **options, p=15, given={"t": given})
    assert result.exposed["kind"].to_list() == ["union"]
    blank = result.tables["t"].filter(pl.col("sales").is_null())
    assert blank["kind"].to_list().count("z") == 2
