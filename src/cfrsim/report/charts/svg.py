"""Charts as inline SVG, which need no script and print sharply.

This module lays a chart out, and its template in ``templates/`` draws it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

from markupsafe import Markup

from cfrsim.report.numbers import decimals, number, round_step
from cfrsim.report.render import render_part

# Lengths are in the picture's own units, with y downwards.
_WIDTH = 400
_HEIGHT = 250
_AXIS_HEIGHT = 24
_TORNADO_ROW_HEIGHT = 31
_LETTER_WIDTH = 7.2
_LINE_HEIGHT = 14.0

# Okabe and Ito's colour-blind-safe set. Dashes and shapes repeat what the colour says.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_GREY = "#6b7683"
_DASHES = ("none", "7 3", "2 3", "9 3 2 3")
_SHAPES = (
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",  # circle
    "m-3.5-3.5h7v7h-7z",  # square
    "m0-5l4.5 8h-9z",  # triangle
    "m0-5l5 5l-5 5l-5-5z",  # diamond
)
_MARKER_RADIUS = 4

_LONGEST_LABEL = 26
_FIRST_WIDE_LETTER = 0x2E80  # Chinese, Japanese and Korean letters are twice as wide
# Where a point's label may go, in the order tried.
_LABEL_GAPS = (7, 18, 32, 48)
_LABEL_DIRECTIONS = ((1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1))
_TEXT_ANCHORS = {-1: "end", 0: "middle", 1: "start"}


@dataclass(frozen=True)
class Series:
    """One set of values in a chart. Pairs with an unknown value are left out.

    Attributes
    ----------
    label
        The name in the legend ("" for none).
    y_ci
        Half-widths of intervals: a band round a line, otherwise whiskers.
    point_labels
        Text beside each point ("" for none). One that finds no room still shows on hover.
    reference
        Whether it is there only for comparison, and so is drawn as a grey area.
    """

    label: str
    x: Iterable[float]
    y: Iterable[float]
    style: Literal["line", "points"] = "line"
    y_ci: Iterable[float] | None = None
    point_labels: Iterable[str] | None = None
    reference: bool = False


class Swing(NamedTuple):
    """The lowest and highest result over one assumption's range, and the values that give them."""

    label: str
    low: float
    high: float
    low_at: str
    high_at: str


@dataclass(frozen=True)
class Axis:
    """A linear scale from `low`..`high` in the data to `start`..`end` in the picture."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)


def xy_chart(
    series: Sequence[Series],
    *,
    title: str,
    x_label: str,
    y_label: str,
    x_include: Sequence[float] = (),
    y_include: Sequence[float] = (),
) -> Markup:
    """Return a figure with a title, axes and, for several series, a legend.

    Parameters
    ----------
    x_label, y_label
        What each axis shows, with its unit. Give shares in percent.
    x_include, y_include
        Values that the axis must reach, such as 0, or the range of a neighbouring chart.
    """
    points = [_points(one) for one in series]
    all_points = [point for some in points for point in some]
    interval_ends = [point.y + side * point.ci for point in all_points for side in (-1, 1)]
    x_ticks = ticks([*x_include, *(point.x for point in all_points)])
    y_ticks = ticks([*y_include, *interval_ends])
    left = 10 + _LETTER_WIDTH * max(map(len, y_ticks.values()))
    x = Axis(low=min(x_ticks), high=max(x_ticks), start=left, end=_WIDTH - 16)
    y = Axis(low=min(y_ticks), high=max(y_ticks), start=_HEIGHT - _AXIS_HEIGHT, end=12)
    return render_part(
        "chart.html",
        title=title,
        x_label=x_label,
        y_label=y_label,
        size=(_WIDTH, _HEIGHT),
        x=x,
        y=y,
        x_ticks=x_ticks,
        y_ticks=y_ticks,
        series=[_draw(one, index, points[index], x, y) for index, one in enumerate(series)],
        labels=_place_labels(all_points, x, y),
    )


def tornado_chart(swings: Sequence[Swing], usual: float, *, title: str, x_label: str) -> Markup:
    """Return a figure with a bar for each swing, coloured by its side of the `usual` result."""
    widest_first = sorted(swings, key=lambda swing: swing.low - swing.high)
    ends = [end for swing in swings for end in (swing.low, swing.high)]
    x_ticks = ticks([0, usual, *ends])
    left_margin = 6 + _LETTER_WIDTH * max(len(swing.low_at) for swing in swings)
    right_margin = 6 + _LETTER_WIDTH * max(len(swing.high_at) for swing in swings)
    bottom = _TORNADO_ROW_HEIGHT * len(swings) + 6
    return render_part(
        "tornado.html",
        title=title,
        x_label=x_label,
        size=(_WIDTH, bottom + _AXIS_HEIGHT),
        bottom=bottom,
        row_height=_TORNADO_ROW_HEIGHT,
        x=Axis(low=min(x_ticks), high=max(x_ticks), start=left_margin, end=_WIDTH - right_margin),
        x_ticks=x_ticks,
        swings=widest_first,
        usual=usual,
        colours={"lower": _COLOURS[1], "higher": _COLOURS[0]},
    )


def ticks(values: Sequence[float]) -> dict[float, str]:
    """Return round values, with their text, that span `values`."""
    low = min(values, default=0.0)
    high = max(values, default=1.0)
    if math.isclose(low, high, abs_tol=1e-12):
        margin = 1.0 if abs(low) < 1e-9 else abs(low) / 10
        low = 0.0 if low == 0 else low - margin
        high += margin
    step = round_step((high - low) / 6)
    first = math.floor(low / step + 1e-9)
    last = math.ceil(high / step - 1e-9)
    return {i * step: number(i * step, decimals(step)) for i in range(first, last + 1)}


# Drawing one series.


class _Point(NamedTuple):
    x: float
    y: float
    ci: float
    label: str


@dataclass
class _Drawing:
    """One series as `chart.html` draws it. A path is "" if there is nothing of its kind."""

    label: str
    summary: str
    colour: str
    dash: str
    shape: str  # of its markers
    markers: list[tuple[str, str]]  # each one's place and tooltip
    line: str = ""
    area: str = ""
    band: str = ""
    whiskers: str = ""


def _points(series: Series) -> list[_Point]:
    xs = list(series.x)
    cis = [0.0] * len(xs) if series.y_ci is None else series.y_ci
    labels = [""] * len(xs) if series.point_labels is None else series.point_labels
    return [
        _Point(
            x=float(x),
            y=float(y),
            ci=float(ci) if math.isfinite(ci) else 0.0,
            label=str(label or ""),
        )
        for x, y, ci, label in zip(xs, series.y, cis, labels, strict=True)
        if math.isfinite(x) and math.isfinite(y)
    ]


def _draw(series: Series, index: int, points: list[_Point], x: Axis, y: Axis) -> _Drawing:
    def corners(side: int) -> list[str]:
        """Follow the values (0), or the upper (1) or lower (-1) ends of their intervals."""
        return [f"{x(point.x)} {y(point.y + side * point.ci)}" for point in points]

    def whisker(point: _Point) -> str:
        bottom = y(point.y - point.ci)
        top = y(point.y + point.ci)
        return f"M{x(point.x)} {bottom}m-3 0h6m-3 0V{top}m-3 0h6"

    is_line = series.style == "line" and len(points) > 1
    marked = [point for point in points if point.label or not is_line]
    drawing = _Drawing(
        label=series.label,
        summary=_summary(series.label, points),
        colour=_GREY if series.reference else _COLOURS[index % len(_COLOURS)],
        dash="none" if series.reference else _DASHES[index % len(_DASHES)],
        shape=_SHAPES[index % len(_SHAPES)],
        markers=[(f"M{x(point.x)} {y(point.y)}", _describe(point)) for point in marked],
    )
    if not is_line:
        drawing.whiskers = "".join(whisker(point) for point in points if point.ci)
        return drawing
    line = "L".join(corners(0))
    drawing.line = f"M{line}"
    if series.reference:
        drawing.area = f"M{x(points[0].x)} {y.start}L{line}V{y.start}z"
    if any(point.ci for point in points):
        drawing.band = "M" + "L".join(corners(1) + corners(-1)[::-1])
    return drawing


def _describe(point: _Point) -> str:
    def short(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"

    name = f"{point.label}: " if point.label else ""
    interval = f" ± {short(point.ci)}" if point.ci else ""
    return f"{name}{short(point.y)}{interval} at {short(point.x)}"


def _summary(label: str, points: list[_Point]) -> str:
    """Say in words what a series shows, for screen readers: its labelled points and a few more."""
    stride = max(1, len(points) // 4)
    told = [
        _describe(point)
        for index, point in enumerate(points)
        if point.label or index % stride == 0 or point is points[-1]
    ]
    name = f"{label}: " if label else ""
    return f"{name}{'; '.join(told)}." if told else ""


# Placing the points' labels.


class _Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def holds(self, other: "_Box") -> bool:
        across = self.left <= other.left and other.right <= self.right
        down = self.top <= other.top and other.bottom <= self.bottom
        return across and down

    def overlaps(self, other: "_Box") -> bool:
        across = self.left < other.right and other.left < self.right
        down = self.top < other.bottom and other.top < self.bottom
        return across and down


class _Label(NamedTuple):
    """A point's label, anchored at (`x`, `y`). If it is `far`, a line joins it to its point."""

    text: str
    box: _Box
    point: tuple[float, float]
    x: float
    y: float
    anchor: str
    far: bool


def _place_labels(points: list[_Point], x: Axis, y: Axis) -> list[_Label]:
    """Put each label at the nearest free spot in the chart; one with no room is left out."""
    frame = _Box(left=x.start + 2, top=0, right=_WIDTH, bottom=y.start)
    taken = [_marker_box(x(point.x), y(point.y)) for point in points]
    placed = []
    for point in points:
        if not point.label:
            continue
        for gap, direction in product(_LABEL_GAPS, _LABEL_DIRECTIONS):
            label = _label_beside(_shorten(point.label), x(point.x), y(point.y), gap, direction)
            if frame.holds(label.box) and not any(map(label.box.overlaps, taken)):
                taken.append(label.box)
                placed.append(label)
                break
    return placed


def _marker_box(x: float, y: float) -> _Box:
    return _Box(
        left=x - _MARKER_RADIUS,
        top=y - _MARKER_RADIUS,
        right=x + _MARKER_RADIUS,
        bottom=y + _MARKER_RADIUS,
    )


def _label_beside(text: str, x: float, y: float, gap: float, direction: tuple[int, int]) -> _Label:
    across, down = direction
    width = _LETTER_WIDTH * sum(2 if ord(letter) >= _FIRST_WIDE_LETTER else 1 for letter in text)
    gap_each_way = gap / math.hypot(across, down)
    anchor_x = round(x + across * gap_each_way, 1)
    anchor_y = round(y + down * gap_each_way, 1)
    left = anchor_x + (across - 1) * width / 2
    top = anchor_y + (down - 1) * _LINE_HEIGHT / 2
    return _Label(
        text=text,
        box=_Box(left=left, top=top, right=left + width, bottom=top + _LINE_HEIGHT),
        point=(x, y),
        x=anchor_x,
        y=anchor_y,
        anchor=_TEXT_ANCHORS[across],
        far=gap > _LABEL_GAPS[0],
    )


def _shorten(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
