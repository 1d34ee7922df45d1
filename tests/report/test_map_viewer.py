"""The map in Chromium. The fixture fails a test on any script error or request."""

import base64
import io
import json
import re
from itertools import product
from pathlib import Path
from urllib.parse import urlencode

import folium
import folium.plugins
import geopandas as gpd
import numpy as np
import pytest
import shapely
from lxml import etree

import cfrsim
from cfrsim.report import numbers
from cfrsim.report.map.data import pack, pack_half_widths
from cfrsim.report.map.points import PointSet
from cfrsim.report.map.streets import encode_lines
from cfrsim.report.map.zone_map import ZoneLayer, zone_map
from cfrsim.report.render import asset
from tests.browser import overflows
from tests.report.equipped_town import CRS, equipped  # noqa: F401
from tests.towns import boxes, row, town

# ruff: noqa: F811

AWKWARD = Path(__file__).parents[1] / "data/kml_quirks/awkward_names.kml"
TILES = "https://tiles.example.org/{z}/{x}/{y}.png"
GREY = "rgb(220, 220, 215)"
ODD_PLAN = "all </script> {{ x }}"
# Places in the town below, in metres.
TOWN, HILLS, LAKE, SEA = (1100, 1100), (7100, 1100), (3100, 3100), (2000, -600)
COLOUR_AT = """([x, y]) => {
  const canvas = document.querySelector(".leaflet-surface-pane canvas");
  const box = canvas.getBoundingClientRect(), scale = canvas.width / box.width;
  const copy = new OffscreenCanvas(1, 1).getContext("2d");
  copy.drawImage(canvas, -Math.round((x - box.left) * scale), -Math.round((y - box.top) * scale));
  const [r, g, b, a] = copy.getImageData(0, 0, 1, 1).data;
  return a === 255 ? `rgb(${r}, ${g}, ${b})` : `alpha ${a}`;
}"""


@pytest.fixture(scope="module")
def results():
    """A town with a lake in it, thinly peopled hills, and a long empty moor across 180°."""
    zones = [(0, 0, 4000, 4000), (4000, 0, 10_000, 4000), (10_000, 0, 30_000, 4000)]
    classes = {"class": ["urban", "rural", "rural"]}
    people = boxes(zones[:2], CRS, people=[48_000, 6_000])
    people.geometry = people.difference(shapely.Point(LAKE).buffer(500))
    scenario = town(
        zones=boxes(zones, CRS, name=["Town", "Hills", "Moor"], **classes),
        population=people,
        when={"night": {"share": 0.3, "replies": {"accept": 0.08}}},
        plans={
            "current": {"default": {"policy": "batches", "n": 1}},
            ODD_PLAN: {"urban": {"policy": "send_all"}, "rural": {"policy": "batches", "n": 1}},
        },
    )
    return cfrsim.simulate(scenario, samples=1000)


@pytest.fixture(scope="module")
def report(results, tmp_path_factory):
    return results.save(tmp_path_factory.mktemp("map"))


def enlarged(page):
    """Give a run's map all its controls and layers."""
    page.click("button.enlarge")
    page.select_option("[name=layer]", label="More layers…")
    page.keyboard.press("Escape")
    return page


def degrees(place):
    return gpd.GeoSeries([shapely.Point(place)], crs=CRS).to_crs(4326)[0]


def lat_lon(place):
    point = degrees(place)
    # The town is mostly in the western hemisphere, so its longitudes run on below −180.
    return [point.y, point.x % 360 - 360]


def leaflet(page, script, argument=None):
    """Run ``(map, argument) => ...`` on the page's first map."""
    node = page.locator(".viewer-map").first
    return node.evaluate(f"(node, argument) => ({script})(window[node.id], argument)", argument)


def spot(page, place):
    """Return where on the screen a place is."""
    page.locator(".viewer-map").first.scroll_into_view_if_needed()
    script = """(map, place) => {
      const point = map.latLngToContainerPoint(place);
      const box = map.getContainer().getBoundingClientRect();
      return [box.left + point.x, box.top + point.y];
    }"""
    return leaflet(page, script, lat_lon(place))


def text(page, selector):
    return " ".join(page.locator(selector).first.inner_text().split())


def hover(page, place):
    page.mouse.move(*spot(page, place))
    return text(page, ".tip")


def colour(page, place):
    return page.evaluate(COLOUR_AT, spot(page, place))


def in_view(page, place):
    return leaflet(page, "(map, place) => map.getBounds().contains(place)", lat_lon(place))


def legend_colour(page, value):
    steps = page.eval_on_selector_all(
        ".ramp span", "all => all.map(e => [e.style.backgroundColor, e.textContent])"
    )
    return next(c for c, limit in steps if not limit or value < float(limit.replace("−", "-")))


def cell_at(results, place, plan):
    cells = results.cells[results.cells["plan"] == plan]
    lat, lon = lat_lon(place)
    return cells[cells.contains(shapely.Point(lon, lat))].iloc[0]


def share(found, column):
    value, noise = 100 * found[column], 100 * found[f"{column}_ci"]
    return f"{numbers.figure(value, noise)}% {numbers.plus_minus(noise)}"


def page_of(*maps):
    return "<!DOCTYPE html><meta charset=utf-8><main>" + "".join(str(each.embed()) for each in maps)


def two_zones(**columns):
    bounds = [(0, 0, 4000, 4000), (4000, 0, 10_000, 4000)]
    zones = boxes(bounds, CRS, name=["Town", "Hills"], **columns)
    return unwrapped(zones)


def unwrapped(frame):
    frame = frame.to_crs(4326)
    return frame.set_geometry(frame.transform(lambda xy: np.c_[xy[:, 0] % 360 - 360, xy[:, 1]]))


def test_colours_and_readouts_are_those_of_the_results(open_page, results, report):
    page = enlarged(open_page(report))
    scale = text(page, ".ramp")
    for number, plan in enumerate(["current", ODD_PLAN]):
        page.select_option("[name=plan]", str(number))
        assert text(page, ".ramp") == scale
        page.check("[value=cells]")
        for place in (TOWN, HILLS):
            cell = cell_at(results, place, plan)
            assert colour(page, place) == legend_colour(page, 100 * cell["coverage"])
            assert share(cell, "coverage") in hover(page, place)
        page.check("[value=zones]")
        hills = row(results.zones, plan=plan, zone="Hills")
        assert hover(page, HILLS).startswith(f"Hills {share(hills, 'coverage')}")

    page.select_option("[name=layer]", "unreached")
    missed = (1 - hills["coverage"]) * hills["incidents_per_year"]
    noise = hills["coverage_ci"] * hills["incidents_per_year"]
    assert hover(page, HILLS).startswith(f"Hills {numbers.figure(missed, noise)} ")

    page.select_option("[name=layer]", "alerts")
    page.select_option("[name=period]", "1")
    period = text(page, "[name=period] option:nth-child(2)").split()[0]
    night = row(results.periods, plan=ODD_PLAN, period=period, **{"class": "urban"})
    assert f"Town {numbers.figure(night['alerts'], night['alerts_ci'])} " in hover(page, TOWN)

    page.select_option("[name=period]", "0")
    page.check("[value=change]")
    more = row(results.differences, **{"class": "urban"})
    assert numbers.figure(more["alerts"], more["alerts_ci"], signed=True) in hover(page, TOWN)
    assert colour(page, TOWN) == legend_colour(page, more["alerts"])
    assert hover(page, HILLS).startswith("Hills no change")
    looks = page.locator(".viewer-legend .swatch").evaluate_all(
        "all => all.map(e => [e.offsetHeight > 5, getComputedStyle(e).backgroundColor])"
    )
    # The edge of a class is a line, so that the only white square is "no change".
    assert [look for square, look in looks if square].count(colour(page, HILLS)) == 1
    assert not looks[-1][0]


def test_it_opens_on_the_people_and_colours_only_their_land(open_page, results, report):
    page = enlarged(open_page(report))
    assert [in_view(page, place) for place in (TOWN, HILLS, (25_000, 2000))] == [True, True, False]
    assert cell_at(results, LAKE, "current")["coverage"] > 0
    assert (colour(page, LAKE), colour(page, SEA)) == (GREY, "alpha 0")
    assert "No residents" in hover(page, LAKE)
    page.click(".whole")
    assert in_view(page, (25_000, 2000))
    page.click(".whole")
    assert not in_view(page, (25_000, 2000))


def test_every_control_works_with_every_other(open_page, report):
    page = enlarged(open_page(report))
    layers = page.eval_on_selector_all("[name=layer] option", "all => all.map(e => e.value)")
    assert {"coverage", "unreached", "people_km2", "volunteers_km2", "class"} <= set(layers)
    assert not {"ambulance_s", "time_to_shock_s", "street_effect"} & set(layers)
    page.select_option("[name=zone]", label="Hills")
    choices = product(layers, ["cells", "zones"], ["values", "change"])
    texts = page.evaluate(
        """(cases) => cases.map((choices) => {
          for (const [name, value] of Object.entries(choices)) {
            const control = document.querySelector(".viewer form").elements[name];
            if (!control.tagName) [...control].find((e) => e.value === value).click();
            else if (control.value !== value) {
              Object.assign(control, { value }).dispatchEvent(new Event("change"));
            }
          }
          const parts = [".viewer-legend", ".viewer-panel", "#zones"];
          return parts.map((s) => document.querySelector(s).textContent);
        })""",
        [
            {"layer": layer, "level": level, "mode": mode, "period": str(i // 3 % 3)}
            for i, (layer, level, mode) in enumerate(choices)
        ],
    )
    assert len({legend for legend, *_ in texts}) > 2 * len(layers)
    assert not [t for case in texts for t in case if "NaN" in t or "undefined" in t or "null" in t]


def test_the_address_keeps_the_view(open_page, report):
    page = enlarged(open_page(report))
    page.select_option("[name=layer]", "alerts")
    page.check("[value=change]")
    page.select_option("[name=zone]", label="Hills")
    page.wait_for_url("**zone=Hills*")
    where = "(map) => [map.getCenter().lat, map.getCenter().lng, map.getZoom()]"
    before = page.text_content(".viewer-side"), pytest.approx(leaflet(page, where), abs=1e-3)
    page.reload()
    assert (page.text_content(".viewer-side"), leaflet(page, where)) == before

    link = urlencode({"plan": ODD_PLAN, "show": "survival", "zone": "Town"})
    page.evaluate("(link) => location.hash = link", link)
    page.wait_for_selector(".viewer-panel h3:text('Town')")
    assert [page.input_value(f"[name={name}]") for name in ("plan", "layer")] == ["1", "survival"]
    assert page.is_checked("[value=values]")
    page.evaluate("location.hash = '#plan=gone&show=__proto__&zone=Hills&at=x_1'")
    page.wait_for_selector(".viewer-panel h3:text('Hills')")
    assert [page.input_value(f"[name={name}]") for name in ("plan", "layer")] == ["1", "coverage"]


def test_the_zone_table_follows_the_map(open_page, results, report):
    page, plain = enlarged(open_page(report)), open_page(report, scripts=False)
    cells = "#zones td"
    assert page.locator(cells).all_text_contents() == plain.locator(cells).all_text_contents()
    assert "needs scripts" in plain.inner_text("#map")
    assert "needs scripts" not in page.inner_text("#map")
    page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")
    for order in (["Hills", "Town", "Moor"], ["Town", "Hills", "Moor"]):
        page.click("[data-key=coverage] button")
        assert page.locator("#zones tbody th").all_inner_texts() == order
    page.mouse.click(*spot(page, HILLS))
    assert page.inner_text("#zones .chosen th") == "Hills"
    page.click("#zones >> text=Town")
    for plan in ("current", ODD_PLAN):
        found = row(results.zones, plan=plan, zone="Town")
        assert share(found, "coverage") in text(page, ".viewer-panel")


def test_a_long_zone_table_can_be_searched_and_extended(open_page, report):
    shortened = re.sub(r'data-rows="\d+"', 'data-rows="1"', report.read_text("utf-8"))
    page = open_page(shortened)
    page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")
    page.click("text=Show 2 more")
    assert page.locator("#zones tbody tr").count() == 3
    page.fill("#zones input", "moo")
    assert page.locator("#zones tbody th").all_inner_texts() == ["Moor"]


def test_it_works_by_keyboard_on_a_phone_and_on_paper(open_page, report):
    page = open_page(report, width=360)
    page.focus("[name=mode]:checked")
    page.keyboard.press("Tab")
    at_centre = text(page, ".tip strong")
    page.keyboard.press("Enter")
    assert page.inner_text(".viewer-panel h3") == at_centre
    assert not overflows(page)
    on_screen = colour(page, TOWN)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert not page.is_visible(".viewer-controls")
    assert colour(page, TOWN) == on_screen
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.is_visible(".viewer-controls")

    def printed_zoom():
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        zoom = leaflet(page, "(map) => map.getZoom()")
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        return zoom

    # The printed map shows the same area, whatever the size of the window.
    before = printed_zoom()
    page.set_viewport_size({"width": 1401, "height": 651})
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done, 50)))")
    assert printed_zoom() == before


def test_scripts_round_as_python_does_and_read_what_it_packs(open_page):
    rng = np.random.default_rng(5)
    values = rng.choice([-1, 1], 400) * 10 ** rng.uniform(-4, 6, 400)
    pairs = [(0, 0), (99.96, 0), (9.96, 0), (12.5, 0), (999.6, 1)]
    pairs += zip(values, np.abs(values) * 10 ** rng.uniform(-3, 1, 400), strict=True)
    scripts = asset(*(f"map/scripts/{name}.js" for name in ("format", "data", "streets")))
    page = open_page(f"<meta charset=utf-8><script>{scripts}</script>")
    found = page.evaluate(
        f"{json.dumps(pairs)}.map(([v, n]) => [rounded(v, n, true), plusMinus(n), duration(n)])"
    )
    assert found == [
        [numbers.figure(v, n, signed=True), numbers.plus_minus(n), numbers.duration(n)]
        for v, n in pairs
    ]

    def unpacked(column):
        return page.evaluate(f"[...unpack({json.dumps(column)})]")

    values = np.append([0, np.nan], rng.uniform(-30, 70, 200))
    assert unpacked(pack(values, quantised=True)) == pytest.approx(values, abs=0.001, nan_ok=True)
    assert unpacked(pack(values, quantised=True))[0] == 0
    noise = np.append([0, np.nan], 10 ** rng.uniform(-3, 0, 200))
    assert unpacked(pack_half_widths(noise, quantised=True)) == pytest.approx(
        noise, rel=0.02, nan_ok=True
    )

    lines = [3 * rng.integers(-(4**n), 4**n, (n + 1, 2)) for n in range(1, 13)]
    written = base64.b64encode(encode_lines(np.array([*map(shapely.LineString, lines)]), 3))
    read = page.evaluate("(text) => decodeLines(text, 3).map((l) => [...l])", written.decode())
    assert read == [line.ravel().tolist() for line in lines]


def test_aeds_stations_streets_and_a_replay_are_drawn(open_page, equipped):
    page = open_page(saved(equipped.map()))
    page.select_option("[name=plan]", "0")
    assert "Streets: " in text(page, ".leaflet-control-attribution")

    def ticked():
        return page.locator(".points li:not(.unticked)").all_inner_texts()

    assert ticked() == ["Ambulance stations (1)"]
    page.select_option("[name=layer]", "aed_before_ambulance")
    assert "AED sites, limited hours (2)" in ticked()
    assert hover(page, (1000, 600)) == "AED sites, limited hours Open 40 hours a week"

    page.check("[value=zones]")
    assert page.locator("[name=layer] option").count() <= 6
    page.select_option("[name=layer]", label="More layers…")
    page.keyboard.press("Escape")
    page.select_option("[name=layer]", "time_to_shock_s")
    found = row(equipped.zones, plan="direct", zone="West")
    assert hover(page, (300, 1300)).startswith(f"West {numbers.duration(found['time_to_shock_s'])}")
    # Between two streets, and within 3 m of one of them.
    leaflet(page, "(map, place) => map.setView(place, 17, {animate: false})", lat_lon((300, 1300)))
    assert colour(page, (300, 1300)) == legend_colour(page, found["time_to_shock_s"] / 60)
    assert {colour(page, (300, y)) for y in range(1197, 1204)} != {colour(page, (300, 1300))}

    page.locator(".pill").first.click()
    example = equipped._run.examples[0]
    for number, story in enumerate(example.plans.values()):
        page.select_option("[name=plan]", str(number))
        in_time = story.alerts[story.alerts["arrival_s"] < example.ambulance_s]
        assert page.locator(".pin.volunteer").count() == len(story.alerts)
        assert page.locator("path.way.fetching").count() == in_time["fetches"].sum()
        assert page.locator("path.way.direct").count() == (~in_time["fetches"]).sum()
        minutes, seconds = divmod(round(example.ambulance_s), 60)
        assert f"{minutes}:{seconds:02} The ambulance arrives" in text(page, ".events")
    assert "Nobody is alerted" in text(page, ".outcome")
    page.click(".close")
    assert page.locator(".pin.volunteer").count() == 0


def saved(shown):
    file = io.BytesIO()
    shown.save(file, close_file=False)
    return file.getvalue().decode()


def test_folium_s_layers_work_without_a_network(open_page, results):
    shown = results.map()
    assert isinstance(shown, folium.Map)
    stations = folium.FeatureGroup("Stations").add_to(shown)
    icon, popup = folium.Icon(color="darkred"), folium.Popup("<b>Station 1</b>")
    folium.Marker(lat_lon(HILLS), icon=icon, popup=popup).add_to(stations)
    folium.Marker(lat_lon(LAKE), tooltip="Plain").add_to(shown)
    sites = gpd.GeoDataFrame({"site": ["Depot"]}, geometry=[shapely.Point(lat_lon(SEA)[::-1])])
    marker = folium.Marker(icon=folium.Icon(color="#00ff00", prefix="fa", icon="star"))
    folium.GeoJson(sites.set_crs(4326), marker=marker).add_to(shown)
    shown.keep_in_front(stations)
    folium.LayerControl(collapsed=False).add_to(shown)
    page = open_page(saved(shown), on_request=lambda route: route.abort())  # the symbols' fonts
    pins = page.locator(".folium-pin div")
    colours = pins.evaluate_all("all => all.map(e => getComputedStyle(e).backgroundColor)")
    assert colours == ["rgb(139, 0, 0)", "rgb(0, 255, 0)"]
    assert page.locator("img.leaflet-marker-icon").evaluate("image => image.naturalWidth") > 0
    pins.first.click()
    assert page.inner_text(".leaflet-popup b") == "Station 1"
    page.click("text=Stations")
    assert pins.count() == 1
    assert hover(page, TOWN).startswith("Town")


def test_a_plugin_gets_its_script_and_the_viewer_outlives_its_failure(open_page, results):
    shown = results.map()
    folium.Marker(lat_lon(TOWN), popup="Needs no request").add_to(shown)
    notebook = open_page(shown._repr_html_()).frame_locator("iframe")
    assert notebook.locator(".viewer-legend .ramp").is_visible()

    shown, asked = results.map(), []
    folium.plugins.Fullscreen().add_to(shown)
    page = open_page(
        saved(shown),
        on_request=lambda route: (asked.append(route.request.url), route.abort()),
        expected_error="fullscreen",
    )
    assert folium.plugins.Fullscreen.default_js[0][1] in asked
    assert hover(page, HILLS).startswith("Hills")


def test_tiles_show_through_the_colours_or_are_said_to_have_failed(open_page):
    shown = page_of(zone_map(two_zones(a=[1, 2]), {"a": "A"}, tiles=TILES, attribution="By <us>"))
    page = open_page(shown, on_request=lambda route: route.abort())
    page.wait_for_selector("text=could not be loaded")
    assert colour(page, TOWN).startswith("rgb")
    assert "By <us>" in page.inner_text(".leaflet-control-attribution")

    tile = {"body": '<svg xmlns="http://www.w3.org/2000/svg"/>', "content_type": "image/svg+xml"}
    page = open_page(shown, on_request=lambda route: route.fulfill(**tile))
    page.wait_for_selector(".leaflet-tile-loaded")
    assert colour(page, TOWN).startswith("alpha 17")


def test_awkward_names_appear_as_typed(open_page):
    names = [name.text for name in etree.parse(AWKWARD).iterfind(".//{*}Placemark/{*}name")]
    names += ["{% raw %} <!-- <script>", "__proto__", "Ōtāhuhu 東"]
    bounds = [(1000 * i, 0, 1000 * (i + 1), 4000) for i in range(len(names))]
    zones = unwrapped(boxes(bounds, CRS, name=names, word=names))
    page = open_page(page_of(zone_map(zones, {"word": ZoneLayer("Word", unit=names[0])})))
    for i, name in enumerate(names):
        page.mouse.click(*spot(page, (1000 * i + 500, 500)))
        parts = (".viewer-panel h3", ".tip strong", ".tip .value")
        assert [page.inner_text(part) for part in parts] == [name] * 3


def test_a_zone_map_takes_cells_and_points(open_page):
    squares = [(0, -1000, 2000, 2000), (2000, 0, 4000, 2000)]
    cells = unwrapped(boxes(squares, CRS, worth=[0.25, np.nan], worth_ci=0.05))
    sites = [degrees(place) for place in (LAKE, HILLS)]  # On either side of 180°.
    points = PointSet("New", [p.x for p in sites], [p.y for p in sites], "ranked", ["A", "<B>"])
    layers = {"worth": ZoneLayer("Worth", "lives"), "added": "Added"}
    shown = zone_map(two_zones(added=[1234, 3]), layers, cells=cells, points=[points])
    page = open_page(page_of(shown))
    assert hover(page, TOWN) == "Town 0.25 ± 0.05 lives"
    assert hover(page, (3000, 1000)) == "Town No data"
    assert colour(page, (1000, -500)) == "alpha 0"
    assert hover(page, HILLS) == "No. 2 <B>"
    page.uncheck("[name=points-0]")
    page.select_option("[name=layer]", "added")
    assert (hover(page, TOWN), hover(page, HILLS)) == ("Town 1,234 Added", "Hills 3 Added")


def test_a_script_can_recolour_a_zone_map(open_page):
    zones = two_zones(rule=["few", "few"], gain=[0.0, 0.0])
    layers = {"rule": "Rule", "gain": ZoneLayer("Gain", digits=1, span=[-3, 3])}
    page = open_page(page_of(zone_map(zones, layers, name="builder"), zone_map(zones, layers)))
    few = colour(page, TOWN)
    page.evaluate("""() => {
      cfrsimMaps.builder.onZone((zone) => window.chosen = zone);
      cfrsimMaps.builder.setValues({ rule: ["all", "few"], gain: [-2.5, null] });
    }""")
    assert colour(page, TOWN) != colour(page, HILLS) == few
    assert [key.inner_text().split() for key in page.locator(".key").all()] == [
        ["all", "few"],
        ["few"],
    ]
    page.locator("[name=layer]").first.select_option("gain")
    assert colour(page, TOWN) == legend_colour(page, -2.5)
    page.mouse.click(*spot(page, HILLS))
    assert (page.evaluate("chosen"), text(page, ".tip")) == (1, "Hills No data")
    page.wait_for_url("**#builder.show=gain&builder.zone=Hills")
