"""Photograph the first screen of the demo's page for the README and the manual.

    cfrsim run scenarios/auckland.toml
    python -m maps.screenshot

This copies maps/auckland/index.html to maps/auckland.html and writes docs/images/page.png.
It needs the extra "dev" and Chromium.
"""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.browser import QUIET, find_chromium

MAPS = Path(__file__).resolve().parent
PICTURE = MAPS.parent / "docs/images/page.png"
SCREEN = {"width": 1366, "height": 715}  # which ends above the table of choices


def main() -> None:
    source = MAPS / "auckland.html"
    shutil.copyfile(MAPS / "auckland" / "index.html", source)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        page = browser.new_page(viewport=SCREEN)
        page.goto(source.as_uri())
        page.screenshot(path=PICTURE)


if __name__ == "__main__":
    main()
