from fractions import Fraction

import numpy as np
import pytest

from crossfoot.engines import dependent_rounding as engine
from crossfoot.engines.jit import forced


def circulation(rng, nodes, arcs, step):
    """Random arcs, loops and parallel ones among them, and one from each node to balance it."""
    tail, head = rng.integers(0, nodes, (2, arcs))
    value = rng.integers(0, step, arcs)
    surplus = np.zeros(nodes, np.int64)
    np.add.at(surplus, head, value)
    np.subtract.at(surplus, tail, value)
    tail, head = np.append(tail, np.arange(1, nodes)), np.append(head, np.zeros(nodes - 1))
    return tail.astype(np.int32), head.astype(np.int32), np.append(value, surplus[1:] % step)


def every_outcome(monkeypatch, draw):
    """Each result of `draw` with its exact probability, over all values of its random numbers."""

    class Undecided:
        def __init__(self, limit):
            self.limit = int(limit)

        def __lt__(self, cut):
            nonlocal chance
            if len(taken) == len(script):
                waiting.append([*script, False])
                script.append(True)
            taken.append(script[len(taken)])
            below = Fraction(int(cut), self.limit)
            chance *= below if taken[-1] else 1 - below
            return taken[-1]

    monkeypatch.setattr(engine, "_below", lambda limit, state: Undecided(limit))
    waiting = [[]]
    while waiting:
        script, taken, chance = waiting.pop(), [], Fraction(1)
        with forced(compiled=False):
            result = draw()
        yield chance, result.astype(object)


def test_the_generator_gives_the_published_words_of_xoshiro128():
    state = np.array([1, 2, 3, 4])
    words = [11520, 0, 5927040, 70819200, 2031721883, 1637235492, 1287239034, 3734860849]
    assert [engine._next_word(state) for _ in words] == words


@pytest.mark.parametrize(
    ("limit", "words", "value"),
    [(3, [0, 2**32 - 1], 2), (3 << 60, [2**32 - 1, 0, 0, 7], 7)],
)
def test_words_that_would_favour_some_values_are_rejected(monkeypatch, limit, words, value):
    monkeypatch.setattr(engine, "_next_word", lambda state, left=iter(words): next(left))  # noqa: B008
    assert engine._below(limit, None) == value


@pytest.mark.parametrize("limit", [6, 3 << 22, 3 << 40, 3 << 60])
def test_numbers_are_uniform(limit):
    state = engine.random_state(np.random.default_rng(1))
    counts = np.bincount([engine._below(limit, state) * 6 // limit for _ in range(6000)])
    assert len(counts) == 6
    assert np.abs(counts - 1000).max() < 130


@pytest.mark.parametrize("squares", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_mean_of_a_flow_is_exact_in_rational_arithmetic(monkeypatch, seed, squares):
    monkeypatch.setattr(engine, "FEW_ARCS", 0 if squares else 100)
    nodes, step = 2 + seed % 3, [5, 12, 97][seed // 2]
    tail, head, value = circulation(np.random.default_rng(seed), nodes, 7, step)
    incidence = np.eye(nodes, dtype=int)[tail] - np.eye(nodes, dtype=int)[head]
    mean = 0
    for chance, steps in every_outcome(
        monkeypatch, lambda: engine.round_flow(tail, head, value.copy(), step, nodes, np.ones(4))
    ):
        assert (steps @ incidence * step == value @ incidence).all()
        mean += chance * steps
    assert list(mean * step) == list(value)


def test_the_mean_of_a_choice_in_groups_is_exact_in_rational_arithmetic(monkeypatch):
    group = np.array([0, 1, 0, 0, 1, 0, 0, 1, 0], np.int32)
    value = np.array([3, 4, 0, 9, 6, 5, 8, 0, 2])  # the groups have 27 and 10 tenths
    mean = 0
    for share, wanted in (Fraction(3, 10), [2, 1]), (Fraction(7, 10), [3, 1]):
        for chance, chosen in every_outcome(
            monkeypatch,
            lambda w=wanted: engine.choose_in_groups(group, value, 10, np.array(w), None),
        ):
            assert np.bincount(group, chosen.astype(int)).tolist() == wanted
            mean += share * chance * chosen
    assert list(mean * 10) == list(value)


@pytest.mark.parametrize("step", [2, 5, 10**6, 2**50])
def test_compiled_and_interpreted_draws_are_identical(step):
    tail, head, value = circulation(np.random.default_rng(2), 12, 600, step)
    wanted = np.array([value[tail == node].sum() // step for node in range(12)])
    results = []
    for compiled in False, True:
        state = engine.random_state(np.random.default_rng(3))
        with forced(compiled=compiled):
            steps = engine.round_flow(tail, head, value.copy(), step, 12, state)
            chosen = engine.choose_in_groups(tail, value, step, wanted, state)
        results.append((steps.tolist(), chosen.tolist(), state.tolist()))
    assert results[0] == results[1]


def test_a_network_draws_the_same_alone_in_a_batch_and_in_another_unit():
    rng = np.random.default_rng(4)
    sizes = [3, 9, 5]
    networks = [circulation(rng, nodes, 10 * nodes, 7) for nodes in sizes]
    states = np.array([engine.random_state(rng) for _ in sizes])
    alone = [
        engine.round_flow(tail, head, value.copy(), 7, nodes, state.copy())
        for (tail, head, value), nodes, state in zip(networks, sizes, states, strict=True)
    ]
    tail, head, value = map(np.concatenate, zip(*networks, strict=True))
    arcs, nodes = np.cumsum([0, *map(len, alone)]), np.cumsum([0, *sizes])
    together = engine.round_flows(tail, head, value * 100, 700, arcs, nodes, states)
    assert np.array_equal(together, np.concatenate(alone))


@pytest.mark.parametrize(("step", "spell"), [(4, 1), (6, 1), (7, 1), (10, 2)])
def test_the_mean_is_exact_in_short_spells_and_digit_by_digit(monkeypatch, step, spell):
    monkeypatch.setattr(engine, "SPELL", spell)
    tail, head, value = circulation(np.random.default_rng(step), 3, 4, step)
    incidence = np.eye(3, dtype=int)[tail] - np.eye(3, dtype=int)[head]
    for draw in (
        lambda: engine.round_flow(tail, head, value.copy(), step, 3, np.ones(4)),
        lambda: engine._by_digits(tail, head, value.copy(), engine._radices(step), 3, np.ones(4)),
    ):
        mean = 0
        for chance, steps in every_outcome(monkeypatch, draw):
            assert (steps @ incidence * step == value @ incidence).all()
            mean += chance * steps
        assert list(mean * step) == list(value)


def test_long_cycles_are_left_for_digits_alike_compiled_or_not(monkeypatch):
    by_digits, calls, results = engine._by_digits, [], []
    monkeypatch.setattr(engine, "SPELL", 500)
    monkeypatch.setattr(engine, "_by_digits", lambda *args: calls.append(1) or by_digits(*args))
    step = 32
    tail, head, value = circulation(np.random.default_rng(5), 1000, 60, step)
    # Balance the nodes along a path instead, which leaves only long cycles.
    head[60:], value[60:] = tail[60:] - 1, np.cumsum(value[:59:-1])[::-1] % step
    incidence = np.eye(1000, dtype=int)[tail] - np.eye(1000, dtype=int)[head]
    for compiled in False, True:
        with forced(compiled=compiled):
            state = engine.random_state(np.random.default_rng(6))
            results.append(engine.round_flow(tail, head, value.copy(), step, 1000, state))
    assert len(calls) == 2
    assert np.array_equal(*results)
    assert (results[0] @ incidence * step == value @ incidence).all()
