"""Walk through the app on the demo, and renew a picture of each screen in docs/images/.

    python -m maps.app_screenshots [service] [decision] [plans]

Without names it renews them all. It needs the extra "dev" and Chromium.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import rasterio
from playwright.sync_api import Page, sync_playwright
from rasterio.errors import NotGeoreferencedWarning
from scipy.spatial import KDTree

from cfrsim import InputWarning, Scenario
from tests.app.running import LAPTOP, go_to, running_app, settle, type_in
from tests.browser import QUIET, find_chromium

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
MOST_BYTES = 200_000
SAMPLES = 20_000  # fewer than the demo's, which is enough for a picture


def service(page: Page) -> None:
    go_to(page, "The service")


def decision(page: Page) -> None:
    go_to(page, "The decision")
    click(page, "Run the comparison")


def plans(page: Page) -> None:
    go_to(page, "Plans")
    click(page, "fetch AED")
    page.get_by_label("Rule for").select_option("Howick")
    settle(page)
    type_in(page, "Number of alerts", "10")
    type_in(page, "Volunteers to add", "1000")


# The plans come last, so that the decision is of the demo's own plans.
STEPS = {"service": service, "decision": decision, "plans": plans}


def walk_through(page: Page, folder: Path, wanted: list[str]) -> None:
    photograph(page, "start")
    click(page, "Auckland")
    photograph(page, "files")
    demo = folder / "scenarios" / "auckland.toml"
    text = Scenario.edit_text(Scenario.read_text(demo), {"samples": SAMPLES})
    demo.write_text(text, encoding="utf-8")
    for name, step in STEPS.items():
        if name in wanted:
            step(page)
            photograph(page, name)


def click(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).click()
    settle(page)


def photograph(page: Page, name: str) -> None:
    page.evaluate("document.activeElement.blur()")
    page.mouse.move(0, 0)
    path = IMAGES / f"app_{name}.png"
    write_with_palette(page.screenshot(), path)
    assert path.stat().st_size < MOST_BYTES, f"{path} is too large for the docs."


def write_with_palette(png: bytes, path: Path) -> None:
    """Write a picture in its 256 commonest colours, which makes it a third of the size."""
    with rasterio.MemoryFile(png) as file, file.open() as picture:
        pixels = picture.read([1, 2, 3]).transpose(1, 2, 0)
    colours, counts = np.unique(pixels.reshape(-1, 3), axis=0, return_counts=True)
    palette = colours[np.argsort(-counts)[:256]]
    _, nearest = KDTree(palette).query(pixels)
    height, width = nearest.shape
    with rasterio.open(path, "w", "PNG", width, height, count=1, dtype="uint8") as small:
        small.write(nearest.astype("uint8"), 1)
        small.write_colormap(1, dict(enumerate(map(tuple, palette.tolist()))))


def main() -> None:
    warnings.simplefilter("ignore", InputWarning)
    warnings.simplefilter("ignore", NotGeoreferencedWarning)
    IMAGES.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        running_app(Path(folder) / "study") as server,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        page = browser.new_page(viewport=LAPTOP, reduced_motion="reduce")
        page.goto(server.address)
        settle(page)
        walk_through(page, server.state.workspace.folder, sys.argv[1:] or list(STEPS))
        browser.close()


if __name__ == "__main__":
    main()
