"""Nothing but InputError escapes, and what is read is what was written."""

import contextlib
import csv
import io
import os
import random
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossfoot import InputError
from crossfoot.files.formats import delimited, typed_csv
from crossfoot.files.loading import read_frame
from crossfoot.tables.frames.dialect import Numerals
from crossfoot.tables.frames.numerals import Expectation, parse, written
from tests.files.views import cells, labels

RUNS = int(os.environ.get("CROSSFOOT_FUZZ_RUNS", "150"))

WORDS = ["a", "b", "c", "  d", "  e", "Total", "All", "Subtotal", "Total a", "year", "level", "id"]
WORDS += ["Source: x", "01", "011", "2020", "2021", "=x", "a / b", "row", "group", "Notes", " "]
FIGURES = ["0", "1", "2", "3", "5", "1207", "2411", "3618", "-4", "0.5"]
ODDITIES = [
    "",
    "",
    "",
    "-",
    "x",
    "1,5",
    "1.234",
    "12%",
    "$5",
    "(5)",
    "inf",
    "1e400",
    "9" * 25,
    '"',
    "\n",
]
OPTIONS = {
    "labels": [0, 1, 2, 3],
    "header": [0, 1, 2, 9],
    "totals": ["recompute", "remainder", "none"],
    "empty": ["zero", "absent"],
    "decimal": [".", ","],
    "range": ["B2", "2:5", "A:B"],
    "by": ["a", "a/b", ["a", "b"]],
    "value": ["c", ["u", "c"]],
    "where": [{"a": "a"}],
    "drop": ["a", "Total"],
    "total": ["b"],
    "outline": ["a", "level"],
}


def damaged_table(rng):
    width, label_count = rng.randint(1, 4), rng.choice([0, 1, 1, 1, 2, 2, 3])
    rows = [
        [*["a", "b", "level"][:label_count], "c", *rng.sample(["u", "v", *WORDS[3:9]], width - 1)]
    ]
    if rng.random() < 0.25:
        rows.insert(0, [""] * label_count + rng.choices(["M", "F", "Total", ""], k=width))
    pools = [rng.sample(WORDS[: rng.choice([3, 5, 9, 30])] * 3, 8) for _ in range(label_count)]
    for at in range(rng.randint(0, 8)):
        rows.append([pool[at] for pool in pools] + rng.choices(FIGURES, k=width))
    for _ in range(rng.choice([0, 0, 0, 1, 2, 6])):
        if rng.random() < 0.3:
            rows.insert(
                rng.randint(0, len(rows)), rng.choices(WORDS + FIGURES, k=rng.randint(0, 3))
            )
        elif row := rng.choice(rows):
            row[rng.randrange(len(row))] = rng.choice(ODDITIES + WORDS[:6])
    return "\n".join(map(rng.choice(",,;\t").join, rows))


def test_damaged_tables(read, tmp_path):
    accepted = 0
    for seed in range(RUNS):
        rng = random.Random(seed)
        content = damaged_table(rng)
        chosen = rng.sample(sorted(OPTIONS), rng.choice([0, 0, 1, 1, 2]))
        options = {name: rng.choice(OPTIONS[name]) for name in chosen}
        if seed % 2:  # so that more tables get past their checks
            options = {"totals": "recompute", "empty": "zero", **options}
        try:
            with contextlib.suppress(InputError):
                accepted += bool(read(content, **options).summary())
            with contextlib.suppress(InputError):
                frame = read_frame(tmp_path / "t.csv")
                frame.figures(frame.names[-1])
        except BaseException as error:
            error.add_note(f"{content!r}, {options}")
            raise
    assert accepted > RUNS / 10


def test_any_bytes(read):
    starts = [
        b"",
        b"",
        b"\xff\xfe",
        b"\xef\xbb\xbf",
        b"PAR1",
        b"PK\x03\x04",
        b"\xd0\xcf\x11\xe0",
        b"\x1f\x8b",
    ]
    for seed in range(RUNS // 2):
        rng = random.Random(seed)
        body = rng.choices(b'a1,;"\n\r\t .-\x00\xe9\xc3\xff', k=rng.randint(0, 30))
        with contextlib.suppress(InputError):
            assert len(read(rng.choice(starts) + bytes(body)).cells)


@settings(max_examples=RUNS // 2)
@given(
    st.lists(st.text("0123456789.,' -−+()eE%$€\u00a0٣", max_size=8), min_size=1, max_size=3),
    st.sampled_from([Expectation(), Expectation(likely="."), Expectation(",")]),
)
def test_any_figures(texts, expected):
    with contextlib.suppress(InputError):
        assert np.isfinite(parse(pl.Series(texts), expected, str).values).all()


@settings(max_examples=RUNS // 3)
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=4),
    st.integers(0, 3),
    st.sampled_from([".,", ". ", ".'", ".", ",.", ",\u202f", ","]),
    st.sampled_from([("", ""), ("$", ""), ("", " €"), ("", "%")]),
    st.sampled_from("-−("),
)
def test_figures_are_read_as_written_or_asked_about(units, decimals, marks, unit, minus):
    exact = [Decimal(whole).scaleb(-decimals) for whole in units]
    numerals = Numerals(marks[0], marks[1:], *unit, minus)
    texts = written(pl.Series([f"{value:f}" for value in exact]), numerals)
    signs = str.maketrans({",": marks[1:], ".": marks[0]})
    assert all(
        f"{abs(v):,f}".translate(signs) in text for v, text in zip(exact, texts, strict=True)
    )
    assert parse(texts, Expectation(marks[0]), str).values.tolist() == list(map(float, exact))
    with contextlib.suppress(InputError):
        assert parse(texts, Expectation(), str).values.tolist() == list(map(float, exact))


def test_a_dressed_table_is_the_clean_one(read):
    for seed in range(RUNS // 3):
        rng = random.Random(seed)
        shape = rng.randint(3, 9), rng.randint(3, 6)
        figures = np.random.default_rng(seed).integers(0, 50_000, shape)
        rows = [[f"area {at}", *row] for at, row in enumerate(figures.tolist())]
        header = ["area", *(rng.choice([["a", "b", "c", "d", "e", "f"], range(2020, 2026)]))]
        header = header[: shape[1] + 1]
        if rng.random() < 0.5:
            rows.insert(
                rng.choice([0, 99]), [rng.choice(["Total", "Land"]), *figures.sum(0).tolist()]
            )
        if rng.random() < 0.5:
            header, rows = [*header, rng.choice(["All", "Ever"])], [[*r, sum(r[1:])] for r in rows]
        style = rng.choice([str, "{:,.1f}".format, lambda n: f"{n:,}".replace(",", "\u00a0")])
        rows = [[row[0], *map(style, row[1:])] for row in rows]
        rows.insert(rng.randint(1, len(rows)), [])
        above = rng.sample([["A title"], [], ["date", "2020"], ["Unit: persons, rounded"]], 2)
        below = rng.sample([[], ["Source: us"], ["* provisional"]], rng.randint(0, 3))
        text, indent = io.StringIO(), [""] * rng.randint(0, 1)
        writer = csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=rng.randint(0, 1))
        writer.writerows(indent + row for row in [*above, header, *rows, *below])
        table = read(text.getvalue().encode(rng.choice(["utf-8", "utf-16", "cp1252"])))
        assert cells(table) == figures.tolist(), text.getvalue()


@pytest.mark.parametrize(
    "ending",
    [
        "",
        "z,1.5,2,3\n",
        "z,-,2,3\n",
        "\nSource: us\n",
        "z,,2,3\n",
        "z,1,2,3,4\n",
        '"y\nz",1,2,x\n',
        "'=z,1,2,3",
    ],
)
@pytest.mark.parametrize("options", [{}, {"by": "r", "value": "w"}])
def test_the_short_cuts_for_large_files_change_nothing(read, monkeypatch, ending, options):
    content = (
        "r,u,v,w\n" + "".join(f"r{k},{k * k},{7 * k % 11},{k + 3}\n" for k in range(9)) + ending
    )

    def outcome():
        try:
            table = read(content, **options)
        except InputError as error:
            return str(error)
        return cells(table), labels(table), table.summary().replace("Figures", "")

    general = outcome()
    monkeypatch.setattr(delimited, "SMALL", 60)
    monkeypatch.setattr(typed_csv, "SMALL", 60)
    assert outcome() == general
