"""Charts as inline SVG, which need no script and print sharply."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from markupsafe import Markup

from cfrsim.report.charts.layout import LETTER_WIDTH, Axis, place_labels, ticks
from cfrsim.report.render import render_part

WIDTH, HEIGHT = 400, 250
# Okabe and Ito's colour-blind-safe set. Dashes and shapes repeat what the colour says.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_GREY = "#6b7683"
_DASHES = ("none", "7 3", "2 3", "9 3 2 3")
_SHAPES = (
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "m-3.5-3.5h7v7h-7z",
    "m0-5l4.5 8h-9z",
    "m0-5l5 5l-5 5l-5-5z",
)
_LONGEST_LABEL = 26


@dataclass(frozen=True)
class Series:
    """One set of values in a chart. Pairs with an unknown value are left out.

    Attributes
    ----------
    label
        The name in the legend ("" for none).
    style
        "steps" holds each value until the next `x`; "bars" are centred on `x`.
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
    style: Literal["line", "points", "steps", "bars"] = "line"
    y_ci: Iterable[float] | None = None
    point_labels: Iterable[str] | None = None
    reference: bool = False


class _Point(NamedTuple):
    x: float
    y: float
    ci: float
    label: str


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
    bars = [i for i, one in enumerate(series) if one.style == "bars"]
    bar_xs = sorted({p.x for i in bars for p in points[i]})
    slot = min((b - a for a, b in pairwise(bar_xs)), default=1.0)
    every = [p for some in points for p in some]
    bar_edges = [x + side * slot / 2 for x in bar_xs for side in (-1, 1)]
    x_ticks = ticks([*x_include, *bar_edges, *(p.x for p in every)])
    y_ends = [p.y + side * p.ci for p in every for side in (-1, 1)]
    y_ticks = ticks([*y_include, *y_ends, *([0] if bars else [])])
    left = 10 + LETTER_WIDTH * max(map(len, y_ticks.values()))
    x = Axis(min(x_ticks), max(x_ticks), left, WIDTH - 16)
    y = Axis(min(y_ticks), max(y_ticks), HEIGHT - 24, 12)

    drawn = []
    for i, (one, some) in enumerate(zip(series, points, strict=True)):
        width = 0.9 * slot / len(bars) if i in bars else 0.0
        shift = width * (bars.index(i) - (len(bars) - 1) / 2) if i in bars else 0.0
        drawn.append(
            {
                "label": one.label,
                "style": one.style,
                "colour": _GREY if one.reference else COLOURS[i % len(COLOURS)],
                "dash": "none" if one.reference else _DASHES[i % len(_DASHES)],
                "shaded": one.reference,
                "shape": _SHAPES[i % len(_SHAPES)],
                "summary": _summary(one.label, some),
                **_marks(one.style, some, x, y, width, shift),
            }
        )
    labels = place_labels(
        [(_shorten(p.label), x(p.x), y(p.y)) for p in every if p.label],
        [(x(p.x), y(p.y)) for p in every],
        (left + 2, 0, WIDTH, y.start),
    )
    return render_part(
        "chart.html",
        title=title,
        x_label=x_label,
        y_label=y_label,
        size=(WIDTH, HEIGHT),
        x=x,
        y=y,
        x_ticks=x_ticks,
        y_ticks=y_ticks,
        series=drawn,
        labels=labels,
    )


def _points(series: Series) -> list[_Point]:
    xs = list(series.x)
    cis = [0.0] * len(xs) if series.y_ci is None else series.y_ci
    labels = [""] * len(xs) if series.point_labels is None else series.point_labels
    return [
        _Point(float(x), float(y), float(ci) if math.isfinite(ci) else 0.0, str(label or ""))
        for x, y, ci, label in zip(xs, series.y, cis, labels, strict=True)
        if math.isfinite(x) and math.isfinite(y)
    ]


def _marks(
    style: str, points: list[_Point], x: Axis, y: Axis, width: float, shift: float
) -> dict[str, object]:
    """Return the SVG paths of one series."""

    def trace(side: int) -> list[str]:
        corners = []
        for before, p in zip(points[:1] + points, points, strict=False):
            if style == "steps":
                corners.append(f"{x(p.x)} {y(before.y + side * before.ci)}")
            corners.append(f"{x(p.x)} {y(p.y + side * p.ci)}")
        return corners

    def bar(p: _Point) -> str:
        left, right = x(p.x + shift - width / 2), x(p.x + shift + width / 2)
        return f"M{left} {y(0)}V{y(p.y)}H{right}V{y(0)}z"

    joined = style in ("line", "steps") and len(points) > 1
    unsure = [p for p in points if p.ci]
    return {
        "line": "M" + "L".join(trace(0)) if joined else "",
        "area": f"M{x(points[0].x)} {y.start}L{'L'.join(trace(0))}V{y.start}z" if joined else "",
        "band": "M" + "L".join(trace(1) + trace(-1)[::-1]) if joined and unsure else "",
        "whiskers": "".join(
            f"M{x(p.x + shift)} {y(p.y - p.ci)}m-3 0h6m-3 0V{y(p.y + p.ci)}m-3 0h6"
            for p in ([] if joined else unsure)
        ),
        "bars": [(bar(p), _describe(p)) for p in points if style == "bars"],
        "markers": [
            (f"M{x(p.x)} {y(p.y)}", _describe(p))
            for p in points
            if style != "bars" and (p.label or not joined)
        ],
    }


def _describe(point: _Point) -> str:
    def figure(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"

    name = f"{point.label}: " if point.label else ""
    interval = f" ± {figure(point.ci)}" if point.ci else ""
    return f"{name}{figure(point.y)}{interval} at {figure(point.x)}"


def _summary(label: str, points: list[_Point]) -> str:
    """Say in words what a series shows, for screen readers: its labelled points and a few more."""
    stride = max(1, len(points) // 4)
    told = [p for i, p in enumerate(points) if p.label or i % stride == 0 or p is points[-1]]
    name = f"{label}: " if label else ""
    return f"{name}{'; '.join(map(_describe, told))}." if told else ""


def _shorten(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
