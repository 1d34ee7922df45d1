import math
import re
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree, html

from cfrsim.report.charts.svg import Series, ticks, xy_chart
from cfrsim.report.render import asset

STYLES = asset("pages/styles/page.css", "charts/styles/charts.css")


def chart(*series, **options):
    return xy_chart(series, title="T", x_label="X (s)", y_label="Y (m)", **options)


def test_a_point_stands_at_its_ticks():
    tree = html.fromstring(chart(Series("a", [0, 4, 10], [0, 300, 500], "points")))
    marker = tree.find_class("marker")[1].get("d")
    x, y = re.match(r"M([\d.]+) ([\d.]+)", marker).groups()
    assert tree.xpath("//text[.='4']/@x") == [x]
    assert tree.xpath("//text[.='300']/@y") == [y]


@given(st.lists(st.floats(-1e6, 1e6).map(lambda v: round(v, 4)), max_size=5))
def test_ticks_span_the_values_with_distinct_labels(values):
    found = ticks(values)
    assert 2 <= len(found) == len(set(found.values())) <= 9
    assert all(min(found) - 1e-3 <= value <= max(found) + 1e-3 for value in values)


@pytest.mark.parametrize("style", ["line", "points"])
@pytest.mark.parametrize("y", [[], [2], [math.nan], [0, 0], [1, math.inf, -3]])
def test_sparse_and_unknown_values_give_a_valid_picture(style, y):
    text = chart(Series("a", range(len(y)), y, style, y_ci=[math.nan] * len(y)))
    assert "<svg" in text
    assert not re.search(r"\b(nan|inf)\b", text)


def test_intervals_are_bands_on_lines_and_whiskers_on_points():
    tree = html.fromstring(
        chart(Series("<a>", [1, 2], [1, 2], y_ci=[1, 1]), Series("b", [1], [1], "points", [9]))
    )
    assert len(tree.find_class("band")) == len(tree.find_class("whiskers")) == 1
    assert [item.text_content() for item in tree.iter("li")] == ["<a>", "b"]
    assert tree.xpath("//text[.='10']")
    assert "b: 1 ± 9 at 1." in tree.xpath("//svg/@aria-label")[0]


@pytest.mark.parametrize("width", [340, 900])
def test_labels_do_not_collide_and_stay_legible(open_page, width):
    x, y = np.random.default_rng(1).random((2, 27))
    figure = chart(Series("a", x, y, "points", point_labels=[f"keep {i}" for i in range(27)]))
    page = open_page(f"<!DOCTYPE html><style>{STYLES}</style>{figure}", width=width)
    boxes = page.eval_on_selector_all(
        ".point-label",
        "all => all.map(e => e.getBBox())"
        ".map(b => [b.x, b.y + 1, b.x + b.width, b.y + b.height - 1])",
    )
    assert len(boxes) >= 24
    for a, b in combinations(boxes, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]
    assert page.locator(".point-label").first.bounding_box()["height"] >= 10


def test_a_chart_saves_as_an_svg_file_that_stands_alone(open_page):
    figure = chart(Series("<a> & b", [1, 2], [1, 2]), Series("c", [1], [3], "points"))
    page = open_page(
        f"<!DOCTYPE html><style>{STYLES}</style>"
        f"<h1>Town</h1><p class='caveat'>Synthetic.</p>{figure}"
        f"<script>{asset('charts/scripts/save.js')}</script>"
    )
    with page.expect_download() as saved:
        page.click("text=Save as SVG")
    assert saved.value.suggested_filename == "t.svg"
    tree = etree.parse(saved.value.path())
    words = {node.text for node in tree.iter("{http://www.w3.org/2000/svg}text")}
    assert words >= {"T", "X (s)", "Y (m)", "<a> & b", "c", "Town · Synthetic."}
    assert tree.xpath("//*[@class='grid']/@stroke")[0] == "rgb(230, 234, 238)"
