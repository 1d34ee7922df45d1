"""The whole way in Chromium, from raw files to the downloads: by mouse, and by keyboard."""

import threading
import tomllib

import pandas as pd
import pytest

import cfrsim
from tests.app.running import LAPTOP, LONGEST_WAIT_MS, go_to, running_app, settle, type_in
from tests.app.town import FILES, HILLS
from tests.browser import overflows

pytestmark = pytest.mark.usefixtures("less_effort")

QUICK = "samples = 2000\nuncertain.defaults = false #"
DROP = """([key, name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const row = document.getElementById(`row-${key}`);
  row.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture
def open_tab(browser, tmp_path):
    """Return a function that opens the app. Any script error or outside request fails the test."""
    problems = []
    context = browser.new_context(viewport=LAPTOP, reduced_motion="reduce")
    context.set_default_timeout(LONGEST_WAIT_MS)
    with running_app(tmp_path / "study") as server:

        def stop_outside_request(route):
            problems.append(f"request for {route.request.url}")
            route.abort()

        def open_():
            page = context.new_page()
            page.on("pageerror", lambda error: problems.append(error.stack))
            page.on("dialog", lambda dialog: problems.append("a user's text ran as a script"))
            page.on("console", lambda said: said.type == "error" and problems.append(said.text))
            page.goto(server.address)
            settle(page)
            return page

        context.route(lambda url: not url.startswith(server.address), stop_outside_request)
        yield open_
        context.close()
    assert not problems


def make_quick(page, folder):
    """Edit the file as in an editor, and wait for the app to notice."""
    path = folder / "scenario.toml"
    text = path.read_text(encoding="utf-8").replace("samples =", QUICK)
    path.write_text(text.replace('name = "study"', 'name = "<b>Bay</b>"'), encoding="utf-8")
    page.locator(".brand", has_text="<b>Bay</b>").wait_for()
    settle(page)


def saved(folder):
    return tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8"))


def test_by_mouse(open_tab, tmp_path, cli):
    folder = tmp_path / "study"
    page = open_tab()

    def drop(key, name):
        page.evaluate(DROP, [key, name, FILES[name]])
        settle(page)

    def click(name):
        page.get_by_role("button", name=name, exact=True).click()
        settle(page)

    def download(label):
        with page.expect_download() as started:
            page.get_by_role("link", name=label, exact=True).click()
        path = tmp_path / started.value.suggested_filename
        started.value.save_as(path)
        return path

    drop("zones.file", "zones.kml")
    assert page.frame_locator("#map-city iframe").locator(".viewer-map").is_visible()
    make_quick(page, folder)
    drop("population.file", "grid.csv")
    page.locator(".question select").select_option(label="night (26,400 in all)")
    click("Read the file")
    drop("volunteers.file", "roster.csv")
    drop("aeds.file", "aeds.csv")
    assert "26,400 people, 80 volunteers" in page.inner_text("#findings")

    go_to(page, "The service")
    type_in(page, "Incidents a year", "90")
    good = page.inner_text("#figures dl")
    type_in(page, "Share who accept", "140")
    assert "from 0 to 100" in page.inner_text("[id='replies.accept-field']")
    assert "Out of date" in page.inner_text("#figures")
    assert page.inner_text("#figures dl") == good
    type_in(page, "Share who accept", "40")
    assert "Out of date" not in page.inner_text("#figures")
    assert page.inner_text("#figures dl") != good

    go_to(page, "Plans")
    click("keep 7 active")
    before = page.inner_text("#figures-keep_7_active")
    the_map = page.frame_locator("#map-plans iframe").locator(".viewer-map")
    size = the_map.bounding_box()
    the_map.click(position={"x": 0.7 * size["width"], "y": 0.7 * size["height"]})
    settle(page)
    assert page.input_value("#place") == HILLS
    page.get_by_label("Whom to alert").select_option("none")
    settle(page)
    assert f"{HILLS}: Alert nobody." in page.inner_text("#rules")
    assert page.inner_text("#figures-keep_7_active") != before
    page.get_by_role("slider", name="Volunteers to add").click()
    settle(page)
    assert saved(folder)["options"]["keep_7_active_with_more"]["add_volunteers"] == 500
    assert not overflows(page)

    go_to(page, "The decision")
    click("Run the comparison")
    assert "<b>Bay</b>" in page.frame_locator("#board iframe").locator("body").inner_text()
    assert "survivors" in download("Page").read_text(encoding="utf-8")
    assert list(cfrsim.read_zones(download("KML"))["name"]) == ["Town", HILLS]
    assert download("Scenario").read_bytes() == (folder / "scenario.toml").read_bytes()
    workbook = download("Workbook")

    assert cli("run", folder / "scenario.toml", "--out", "again").code == 0
    ours, again = (
        pd.read_excel(path, "summary", engine="calamine")
        for path in (workbook, tmp_path / "again/results.xlsx")
    )
    pd.testing.assert_frame_equal(ours, again, check_exact=True)
    assert "keep_7_active_with_more" in ours.to_csv()

    go_to(page, "The service")
    page.get_by_role("textbox", name="Incidents a year").fill("95")
    page.close(run_before_unload=True)
    page = open_tab()
    go_to(page, "The decision")
    assert saved(folder)["incidents"]["per_year"] == 95
    assert "Out of date the scenario has changed since" in page.inner_text("#result")


def test_by_keyboard(open_tab, tmp_path, monkeypatch):
    folder = tmp_path / "study"
    page = open_tab()
    # Playwright starts to catch the file dialog some time after the first listener is added.
    page.on("filechooser", lambda chooser: None)

    def reach(selector, key="Tab"):
        for _ in range(120):
            if page.evaluate("(wanted) => document.activeElement.matches(wanted)", selector):
                return
            page.keyboard.press(key)
        pytest.fail(f"{key} does not reach {selector}")

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        settle(page)

    def step(name):
        reach(f"#step-{name}", "Shift+Tab")
        press("Enter")
        page.wait_for_selector(f"#main-{name}")
        settle(page)

    for key, name in [("zones.file", "zones.kml"), ("population.file", "grid.csv")]:
        reach(f"[data-upload='{key}']")
        with page.expect_file_chooser() as chooser:
            page.keyboard.press("Space")
        chooser.value.set_files({"name": name, "mimeType": "", "buffer": FILES[name].encode()})
        page.get_by_text(name, exact=True).wait_for()
        settle(page)
    make_quick(page, folder)
    reach(".question select")
    press("n", "Tab", "Enter")
    assert saved(folder)["population"]["value"] == "night"

    # Typing runs ahead of the server, whose answers must take neither the focus nor the text.
    step("service")
    reach("[id='incidents.per_year']")
    page.keyboard.type("90", delay=20)
    for text in ("60", "10", "65"):
        page.keyboard.press("Tab")
        page.keyboard.type(text, delay=60)
    press("Enter")
    tables = saved(folder)
    assert (tables["volunteers"]["count"], tables["aeds"]["count"]) == (60, 10)
    assert tables["activation"]["share"] == 0.65

    step("plans")
    reach("#place")
    press("T")
    reach("[id$='/radius_m']")
    page.keyboard.type("800")
    press("Enter")
    assert "Town: Alert the nearest 3 volunteers within 800 m" in page.inner_text("#rules")
    reach("[id$='add_aeds-slider']")
    press("ArrowRight", "ArrowRight", "ArrowRight")
    assert saved(folder)["options"]["current_with_more"]["add_aeds"] == 3

    # The first attempt is held at its first stage, so that it is sure to be there to cancel.
    decide = cfrsim.decide

    def held(scenario, *, progress, **amounts):
        monkeypatch.setattr(cfrsim, "decide", decide)
        for _ in range(1000):
            progress("Searching", 1, 2)
            threading.Event().wait(0.1)

    monkeypatch.setattr(cfrsim, "decide", held)
    step("decision")
    reach("#add_aeds")
    page.keyboard.type("2")
    page.keyboard.press("Enter")
    page.get_by_role("progressbar", name="Searching").wait_for()
    reach("#cancel")
    press("Enter")
    assert "Cancelled" in page.inner_text("#progress")
    assert not (folder / "results").exists()

    reach("#decide")
    press("Enter")
    reach("a[href*='results.xlsx']")
    with page.expect_download() as started:
        page.keyboard.press("Enter")
    assert started.value.suggested_filename == "scenario-results.xlsx"
    assert "recommended" in set(pd.read_csv(folder / "results/scenario/decide/summary.csv").plan)
