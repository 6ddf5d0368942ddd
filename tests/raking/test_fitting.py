"""The fit, its solvability and its repair, against published figures and linear programs."""

import re

import numpy as np
import pytest

from crossfoot import InfeasibleError, InputError, TimeLimitError, rake
from tests.raking import oracles

TWO_WAY = [(0,), (1,)]
FACES = [(0, 1), (0, 2), (1, 2)]
KINDS = [
    ((4, 5), TWO_WAY),
    ((12,), [(0,)]),
    ((3, 2, 3), [(1, 0), (1, 2)]),
    ((7, 2, 2), [(0,), (1,), (2,)]),
    ((3, 3, 3), FACES),
    ((2, 2, 2, 3), [(0, 1), (1, 2), (3, 2), (0, 3), (0,)]),
]

# Bishop, Fienberg and Holland's women by age and marital status
WOMEN = [
    [1306, 83, 0],
    [619, 765, 3],
    [263, 1194, 9],
    [173, 1372, 28],
    [171, 1393, 51],
    [159, 1372, 81],
    [208, 1350, 108],
    [1116, 4100, 2329],
]
WOMEN_TARGETS = [1412, 1402, 1450, 1541, 1681, 1532, 1662, 7644], [3988, 11702, 2634]
WOMEN_FITTED = [
    [1325.267995, 86.732005, 0.0],
    [615.556962, 783.393192, 3.049846],
    [253.937483, 1187.178843, 8.883675],
    [165.127195, 1348.550987, 27.321818],
    [173.413059, 1454.713821, 52.87312],
    [147.213985, 1308.11768, 76.668335],
    [202.32708, 1352.275585, 107.397335],
    [1105.156242, 4181.037887, 2357.805871],
]


def problem(number, shape, axes):
    """A sparse seed, at times with negative cells, and another table's margins, at times floats."""
    rng = np.random.default_rng([number, *shape])
    signs = np.where(rng.random(shape) < (0.2 if number % 3 == 0 else 0), -1, 1)
    seed = rng.integers(1, 9, shape) * (rng.random(shape) < rng.uniform(0.4, 0.95)) * signs
    other = rng.integers(1, 6, shape) * (rng.random(shape) < rng.uniform(0.3, 0.9))
    other *= np.where(seed == 0, rng.random(shape) < 0.25, signs)
    return seed, oracles.margins(other * (np.pi if number % 2 else 1), axes), rng


def check_against_programs(number, shape, axes):
    seed, targets, _ = problem(number, shape, axes)
    if oracles.least_mass(seed, targets, False) is None:
        with pytest.raises(InfeasibleError, match="shortfall"):
            rake(seed, targets)
        return "impossible"
    result = rake(seed, targets)
    usable = oracles.support(seed, targets)
    assert ((result.values != 0) == usable).all()
    assert [item["value"] for item in result.vanished] == seed[(seed != 0) & ~usable].tolist()
    oracles.assert_is_the_fit(seed, targets, result.values)
    assert result.distance == pytest.approx(oracles.divergence(seed, result.values), abs=1e-7)
    return "vanishing" if result.vanished else "plain"


def check_repair(number, shape, axes):
    seed, targets, rng = problem(number, shape, axes)
    structural = (seed == 0) & (rng.random(shape) < 0.3)
    least = oracles.least_mass(seed, targets, (seed == 0) & ~structural)
    if least is None:
        with pytest.raises(InfeasibleError, match="shortfall"):
            rake(seed, targets, zeros="repair", structural_zeros=structural)
        return "impossible"
    result = rake(seed, targets, zeros="repair", structural_zeros=structural)
    added = result.values * (seed == 0)
    assert added.sum() == pytest.approx(least, abs=1e-7)
    assert sorted(item["value"] for item in result.repaired) == sorted(added[added > 0])
    assert not added[structural].any()
    rest = {kept: targets[kept] - sums for kept, sums in oracles.margins(added, axes).items()}
    oracles.assert_is_the_fit(seed, rest, result.values - added)
    assert ((result.values - added != 0) == oracles.support(seed, rest)).all()
    return "repaired" if result.repaired else "plain"


@pytest.mark.parametrize(("shape", "axes"), KINDS)
def test_random_tables_agree_with_linear_programs(shape, axes):
    assert len({check_against_programs(number, shape, axes) for number in range(16)}) >= 2


@pytest.mark.parametrize(("shape", "axes"), KINDS)
def test_a_repair_takes_the_least_mass(shape, axes):
    assert "repaired" in {check_repair(number, shape, axes) for number in range(16)}


def test_the_textbook_table():
    result = rake(WOMEN, WOMEN_TARGETS)
    np.testing.assert_allclose(result.values, WOMEN_FITTED, atol=1e-6)
    assert result.error <= 1e-10
    whole = np.array(rake(WOMEN, WOMEN_TARGETS, base=1).values)
    assert np.square(whole - result.values).sum() == pytest.approx(2.056225, abs=1e-6)


def test_impossible_margins_are_named_with_the_shortfall():
    with pytest.raises(InfeasibleError, match=r"row 1 needs 3, but can reach only 2, in column 1"):
        rake([[1, 1], [0, 1]], ([1, 3], [2, 2]))
    with pytest.raises(InfeasibleError, match=r"row 0 needs 2, but no cell .* shortfall is 2\."):
        rake([[0, 0], [3, 1]], ([2, 8], [5, 5]))


def test_the_shortfall_is_the_mass_of_the_repair():
    seen = 0
    for number in range(2, 200, 6):
        seed, targets, _ = problem(number, (4, 5), TWO_WAY)
        if least := round(oracles.least_mass(seed, targets, seed == 0)):
            seen += 1
            with pytest.raises(InfeasibleError, match=rf"shortfall is {least}\."):
                rake(seed, targets)
    assert seen > 5


def test_a_shortfall_of_one_in_a_trillion_is_seen():
    with pytest.raises(InfeasibleError, match=r"shortfall is 1\."):
        rake([[1, 1], [0, 1]], ([10**13 - 1, 10**13 + 1], [10**13, 10**13]))


def test_a_cell_that_must_vanish_does_so_at_once():
    result = rake([[1, 1], [0, 1]], ([1, 1], [1, 1]))
    assert result.values == [[1, 0], [0, 1]]
    assert result.vanished == [{"cell": "row 0, column 1", "value": 1}]
    assert "row 0, column 1" in result.summary()


def test_the_worked_repairs():
    result = rake([[1, 1], [0, 1]], ([1, 3], [2, 2]), zeros="repair")
    assert result.values == [[1, 0], [1, 2]]
    assert result.repaired == [{"cell": "row 1, column 0", "value": 1}]
    assert sum(rake([[0, 0], [3, 1]], ([2, 8], [5, 5]), zeros="repair").values[0]) == 2


@pytest.mark.parametrize("zeros", ["refuse", "repair", "smooth"])
def test_structural_zeros_are_never_filled(zeros):
    with pytest.raises(InfeasibleError, match=r"column 0 needs 1.*structural zeros"):
        rake([[0, 1, 1]] * 3, ([1] * 3, [1] * 3), zeros=zeros, structural_zeros=[[1, 0, 0]] * 3)


def test_a_repair_goes_round_the_diagonal():
    seed = np.array([[0, 0, 0], [0, 0, 4], [0, 4, 0]])
    result = rake(seed, ([2, 4, 4], [2, 4, 4]), zeros="repair", structural_zeros="diagonal")
    assert not result.values.diagonal().any()
    assert result.values[seed == 0].sum() == 4


def test_three_faces_that_agree_in_pairs_may_still_be_impossible():
    same, other = np.eye(2), 1 - np.eye(2)
    with pytest.raises(InfeasibleError, match="shortfall"):
        rake(np.ones((2, 2, 2)), dict(zip(FACES, [same, same, other], strict=True)))
    faces = [9 * same + other, 9 * same + other, 9 * other + same]
    with pytest.raises(InfeasibleError, match=r"least sum of gaps .*\n  axis_"):
        rake(np.ones((2, 2, 2)), dict(zip(FACES, faces, strict=True)))


def test_opposite_corners_vanish_though_every_target_is_positive():
    table = np.arange(1.0, 9).reshape(2, 2, 2)
    table[0, 0, 0] = table[1, 1, 1] = 0
    result = rake(np.ones((2, 2, 2)), oracles.margins(table, FACES))
    np.testing.assert_allclose(result.values, table, rtol=1e-8)
    assert len(result.vanished) == 2


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9])
def test_nearly_vanishing_cells_take_few_iterations(gap):
    result = rake([[1, 1], [0, 1]], ([1 + gap, 1], [1, 1 + gap]))
    assert result.values[0][1] == pytest.approx(gap, abs=2e-10)
    assert not result.vanished
    assert result.iterations < 40


def test_a_long_band_takes_few_iterations():
    rng, lines = np.random.default_rng(0), np.arange(300)
    band = np.abs(lines[:, None] - lines) <= 1
    seed = band * rng.uniform(1, 2, band.shape)
    wanted = seed * np.outer(np.exp(lines / 30), np.exp(-lines / 30))
    result = rake(seed, (wanted.sum(1), wanted.sum(0)))
    np.testing.assert_allclose(result.values, wanted, rtol=1e-5)
    assert result.iterations < 40
    with pytest.raises(TimeLimitError, match="time-limit"):
        rake(seed, (wanted.sum(1), wanted.sum(0)), time_limit=1e-9)


@pytest.mark.parametrize("zeros", ["refuse", "repair"])
@pytest.mark.parametrize(("shape", "axes"), [((8, 9), TWO_WAY), ((4, 4, 4), FACES)])
def test_figures_that_span_twelve_digits(shape, axes, zeros):
    for number in range(8):
        rng = np.random.default_rng(number)
        present = rng.random(shape) < rng.uniform(0.3, 0.9)
        seed, other = 10 ** rng.uniform(-6, 6, (2, *shape))
        other *= (rng.random(shape) < 0.7) & (present | (zeros == "repair"))
        targets = oracles.margins(other, axes)
        fit = rake(seed * present, targets, zeros=zeros).values
        for kept, sums in oracles.margins(fit, axes).items():
            np.testing.assert_allclose(sums, targets[kept], rtol=1e-10)


def test_an_empty_combination_of_a_face_is_named():
    seed = np.ones((2, 2, 2))
    seed[1, :, 0] = 0
    with pytest.raises(InfeasibleError, match=r"for axis_0 1, axis_2 0, .* there is 2\."):
        rake(seed, oracles.margins(np.ones((2, 2, 2)), FACES))


def test_gras_divides_negative_cells():
    seed = np.array([[7, 3, 5, -3], [2, 9, 8, 1], [-2, 0, 2, 1]])
    factors = np.outer([1.2, 0.9, 1.1], [1, 1.3, 0.8, 2])
    wanted = np.where(seed > 0, seed * factors, seed / factors)
    result = rake(seed, (wanted.sum(1), wanted.sum(0)))
    np.testing.assert_allclose(result.values, wanted, rtol=1e-8)
    assert "GRAS" in result.summary()


def test_gras_refuses_what_the_signs_forbid():
    with pytest.raises(InfeasibleError, match="row 1 must come to -1, but no cell there is neg"):
        rake([[5, -1], [1, 1]], ([5, -1], [5, -1]))


def test_smoothing_follows_the_formula():
    seed = np.array([[0, 5, 0], [3, 0, 1], [2, 0, 0]])
    for prior in None, np.arange(1, 10).reshape(3, 3):
        shares = (1 - np.eye(3)) * (1 if prior is None else prior)
        shares /= shares.sum()
        weight = (11**2 - (seed**2).sum()) / ((seed - 11 * shares) ** 2).sum()
        smooth = 11 * (seed + weight * shares) / (11 + weight)
        targets = smooth.sum(1), smooth.sum(0)
        result = rake(seed, targets, zeros="smooth", structural_zeros="diagonal", prior=prior)
        np.testing.assert_allclose(result.values, smooth, rtol=1e-9)
        assert result.details()["prior_weight"] == pytest.approx(weight)


def test_smoothing_leaves_a_table_that_is_its_prior():
    assert rake([[2, 2], [2, 2]], ([2, 2], [2, 2]), zeros="smooth").values == [[1, 1], [1, 1]]


@pytest.mark.parametrize(
    ("seed", "options", "message"),
    [
        ([[9, 0], [0, 0]], {"zeros": "smooth"}, "all of its count in one cell"),
        ([[0, 0], [0, 0]], {"zeros": "smooth"}, "no count at all"),
        ([[0.5, 1], [0, 1]], {"zeros": "smooth"}, "row 0, column 0 holds 0.5"),
        ([[1, 1], [0, 1]], {"zeros": "smooth", "prior": [[1, 1], [0, 1]]}, "0 at row 1, column 0"),
        ([[1, 1], [0, 1]], {"prior": [[1, 1], [1, 1]]}, "for smoothing"),
        ([[1, 1], [0, 1]], {"zeros": "fill"}, "'fill'"),
        ([[1, 1], [0, 1]], {"structural_zeros": "diagonal"}, "row 0, column 0 is marked"),
        ([[1, 1], [0, 1]], {"tolerance": 0}, "tolerance"),
        ([[1, 1], [0, 1]], {"time_limit": -1}, "time limit"),
        ([[1, 1], [0, 1]], {"base": 0}, "base"),
        ([[1, np.nan], [0, 1]], {}, "[0, 1]: the figure is missing"),
    ],
)
def test_bad_input(seed, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        rake(seed, ([2, 1], [1, 2]), **options)


def test_inputs_are_left_alone():
    seed, rows = np.array([[1.0, 1.0], [0.0, 1.0]]), np.ones(2)
    result = rake(seed, (rows, rows))
    assert seed.tolist() == [[1, 1], [0, 1]]
    assert rows.tolist() == [1, 1]
    assert not np.shares_memory(result.values, seed)


@pytest.mark.parametrize("extra", [-1, 0, 1])
def test_a_large_table_with_a_block_of_zeros(extra):
    """Neither the count of zeros nor a sample of the cells may pass a tight or impossible table."""
    seed = np.random.default_rng(0).random((240, 240))
    seed[120:, :120] = 0
    rows = np.full(240, 1000)
    rows[[0, -1]] += -extra, extra
    if extra > 0:
        with pytest.raises(InfeasibleError, match=r"and 112 more need 120,001 .* is 1\."):
            rake(seed, (rows, np.full(240, 1000)))
        return
    result = rake(seed, (rows, np.full(240, 1000)))
    assert result.values[:120, 120:].sum() == pytest.approx(-extra, abs=1e-4)
    assert len(result.vanished) == (0 if extra else 120 * 120)
