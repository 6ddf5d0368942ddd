"""The geometry of the report's pictures, as shapes that the template draws in SVG."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Floats

WIDTH = 760  # of every picture, in SVG units
BLUE, ORANGE, GREY = "#2166ac", "#c2570c", "#a3abb5"  # told apart with any colour vision
LONGEST_LABEL = 32


class SvgShape(NamedTuple):
    """One element of an SVG picture."""

    tag: str
    attributes: Mapping[str, object]
    text: str = ""  # shown for a text, and as a tooltip for anything else


@dataclass
class Chart:
    """One picture with its title and caption. Lengths are in SVG units."""

    title: str
    caption: str
    height: float = 0
    shapes: list[SvgShape] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)  # meaning -> colour

    def add(self, tag: str, text: str = "", **attributes: object) -> None:
        short = {
            name.replace("_", "-"): f"{value:.1f}" if isinstance(value, float) else value
            for name, value in attributes.items()
        }
        self.shapes.append(SvgShape(tag, short, text))

    def label(self, text: str, x: float, y: float, anchor: str = "end", **more: object) -> None:
        half = LONGEST_LABEL // 2
        text = text if len(text) <= LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"
        self.add("text", text, x=float(x), y=float(y), text_anchor=anchor, **more)


def figure(value: float) -> str:
    """A number short enough for an axis or a tooltip."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def signed(value: float) -> str:
    return ("+" if value > 0 else "") + figure(value + 0.0)  # adding zero unsigns a zero


def heat_map(
    chart: Chart, values: Floats, rows: Sequence[str], columns: Sequence[str], reach: float
) -> Chart:
    """Blue for values down to -reach, orange up to reach, and nothing for NaN."""
    lines = values.tolist()
    fills = [["" if math.isnan(own) else _tint(own / reach) for own in line] for line in lines]
    texts = [[signed(float(f"{own:.3g}")) if own else "" for own in line] for line in lines]
    chart.legend = {f"down by {figure(reach)}": _tint(-1), "unchanged": _tint(0)}
    chart.legend[f"up by {figure(reach)}"] = _tint(1)
    return grid(chart, fills, rows, columns, texts)


def grid(
    chart: Chart,
    fills: Sequence[Sequence[str]],
    rows: Sequence[str],
    columns: Sequence[str],
    texts: Sequence[Sequence[str]] = (),
) -> Chart:
    """A block for each fill that is not empty, by row and column, with any text if it fits."""
    left = 16 + 6.5 * min(LONGEST_LABEL, max(map(len, rows)))
    top = 20 + 4.8 * min(LONGEST_LABEL, max(map(len, columns)))
    wide = min(90.0, (WIDTH - left - 70) / len(columns))
    high = min(26.0, 480 / len(rows))
    roomy = texts and wide >= 44 and high >= 16
    for row, column in np.ndindex(len(rows), len(columns)):
        x, y = left + column * wide, top + row * high
        if fill := fills[row][column]:
            chart.add("rect", x=x, y=y, width=wide, height=high, fill=fill)
            if roomy and (text := texts[row][column]):
                chart.label(text, x + wide / 2, y + high / 2 + 4, "middle")
    for row in range(0, len(rows), math.ceil(13 / high)):
        chart.label(rows[row], left - 6, top + (row + 0.5) * high + 4)
    for column in range(0, len(columns), math.ceil(17 / wide)):
        x, y = left + (column + 0.5) * wide, top - 6
        chart.label(columns[column], x, y, "start", transform=f"rotate(-45 {x:.1f} {y:.1f})")
    chart.height = top + high * len(rows) + 6
    return chart


def _tint(share: float) -> str:
    full = BLUE if share < 0 else ORANGE
    weight = 0.7 * min(abs(share), 1)  # pale enough to write on
    channels = (int(full[at : at + 2], 16) for at in (1, 3, 5))
    return "#" + "".join(f"{round(246 + (value - 246) * weight):02x}" for value in channels)


def columns(chart: Chart, counts: Sequence[float], labels: Sequence[str]) -> Chart:
    """A histogram."""
    bottom, most = 170.0, max(max(counts), 1)
    wide = min(90.0, (WIDTH - 40) / len(counts))
    for at, (count, label) in enumerate(zip(counts, labels, strict=True)):
        x, high = 20 + at * wide, 145 * count / most
        box = {"x": x + 2, "y": bottom - high, "width": wide - 4, "height": high}
        chart.add("rect", f"{label}: {count:,.0f}", fill=BLUE, **box)
        if count and wide >= 7 * len(f"{most:,.0f}"):
            chart.label(f"{count:,.0f}", x + wide / 2, bottom - high - 4, "middle")
        if at % math.ceil(7 * max(map(len, labels)) / wide) == 0:
            chart.label(label, x + wide / 2, bottom + 15, "middle")
    chart.add("line", x1=20, x2=20 + wide * len(counts), y1=bottom, y2=bottom, stroke=GREY)
    chart.height = bottom + 24
    return chart


def bars(chart: Chart, labels: Sequence[str], pair: Mapping[str, Sequence[float]]) -> Chart:
    """For each label, the result in blue above anything that it is compared with in grey."""
    left = 16 + 6.5 * min(LONGEST_LABEL, max(map(len, labels)))
    scale = (WIDTH - left - 70) / (max(map(max, pair.values())) or 1)
    chart.legend = dict(zip(pair, (BLUE, GREY), strict=False))
    for at, label in enumerate(labels):
        chart.label(label, left - 6, 28 * at + 6 + 6 * len(pair))
        for (name, values), y in zip(pair.items(), (28 * at + 3, 28 * at + 14), strict=False):
            long = float(max(values[at], 0) * scale)
            box = {"x": left, "y": y, "width": long, "height": 10}
            chart.add("rect", f"{label}: {name}", fill=chart.legend[name], **box)
            chart.label(figure(values[at]), left + long + 4, y + 9, "start", font_size=10)
    chart.height = 28 * len(labels) + 4
    return chart


def paired_points(chart: Chart, pair: Mapping[str, Sequence[float]]) -> Chart:
    """The result against what it is compared with, for too many items to name."""
    (y_name, ys), (x_name, xs) = pair.items()
    most = max(max(xs), max(ys)) or 1
    ticks = {tick: figure(tick) for tick in _ticks(most)}
    plot = _Plot(chart, ticks, ticks, x_name, y_name)
    (x1, y1), (x2, y2) = plot.at(0, 0), plot.at(max(ticks), max(ticks))
    chart.add("line", x1=x1, y1=y1, x2=x2, y2=y2, stroke=GREY, stroke_dasharray="4 3")
    spots = (plot.at(x, y) for x, y in zip(xs, ys, strict=True))
    for x, y in sorted({(round(x / 3) * 3, round(y / 3) * 3) for x, y in spots})[:6000]:
        chart.add("circle", cx=x, cy=y, r=2.5, fill=BLUE, opacity="0.6")
    return chart


def falling_line(
    chart: Chart, points: Sequence[Sequence[float]], x_name: str, y_name: str
) -> Chart:
    """A line on a logarithmic scale."""
    floor = min((y for _, y in points if y > 0), default=1e-16) / 10
    logs = [(x, math.log10(max(y, floor))) for x, y in points]
    low, high = math.floor(min(y for _, y in logs)), math.floor(max(y for _, y in logs)) + 1
    stride = math.ceil((high - low) / 7)
    y_ticks = {float(power): f"1e{power}" for power in range(low, high + stride, stride)}
    x_ticks = {tick: figure(tick) for tick in _ticks(max(5, *(x for x, _ in logs)))}
    plot = _Plot(chart, x_ticks, y_ticks, x_name, y_name)
    spots = [plot.at(x, y) for x, y in logs]
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in spots)
    chart.add("polyline", points=path, fill="none", stroke=BLUE, stroke_width=2)
    chart.add("circle", cx=spots[-1][0], cy=spots[-1][1], r=3.5, fill=BLUE)
    return chart


def _ticks(most: float) -> list[float]:
    """Round figures from 0 to at least `most`."""
    power = 10.0 ** math.floor(math.log10(most / 5))
    stride = next(k * power for k in (1, 2, 5, 10) if 6 * k * power >= most)
    return [stride * at for at in range(math.ceil(most / stride - 1e-9) + 1)]


class _Plot:
    """Two axes with their grid."""

    LEFT, RIGHT, TOP, BOTTOM = 80.0, WIDTH - 30.0, 12.0, 282.0

    def __init__(
        self, chart: Chart, xs: dict[float, str], ys: dict[float, str], x_name: str, y_name: str
    ) -> None:
        self._xs, self._ys = (min(xs), max(xs)), (min(ys), max(ys))
        for tick, text in ys.items():
            y = self.at(0, tick)[1]
            chart.add("line", x1=self.LEFT, x2=self.RIGHT, y1=y, y2=y, stroke="#e2e5e9")
            chart.label(text, self.LEFT - 6, y + 4)
        for tick, text in xs.items():
            chart.label(text, self.at(tick, 0)[0], self.BOTTOM + 16, "middle")
        chart.label(x_name, (self.LEFT + self.RIGHT) / 2, self.BOTTOM + 34, "middle")
        chart.label(y_name, 14, 147, "middle", transform="rotate(-90 14 147)")
        chart.height = self.BOTTOM + 42

    def at(self, x: float, y: float) -> tuple[float, float]:
        across = np.interp(x, self._xs, (self.LEFT, self.RIGHT))
        return float(across), float(np.interp(y, self._ys, (self.BOTTOM, self.TOP)))
