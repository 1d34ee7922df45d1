"""The manual's examples are run, its links followed, and its generated files kept current."""

import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import cfrsim
from cfrsim.scenario.model import read_tables
from docs.scripts.figures import figures
from docs.scripts.reference import pages
from tests.effort import less_effort

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
# The examples run as written, on scenarios that ask for fewer samples, and on smaller files.
FEW_SAMPLES = 1000
FEW_ALERTS = 300  # of the log that `predict` learns from
COARSE_CELL_M = 1000  # in place of Auckland's 250


def read(path):
    return path.read_text(encoding="utf-8")


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def blocks(page):
    pattern = r"^ *```(python|toml|console)\n(.*?)^ *```"
    return re.findall(pattern, read(page), re.DOTALL | re.MULTILINE)


def links(page):
    """Return the file and the anchor of each link or picture within the repository."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", read(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", read(page)))
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def shrink_inputs():
    for path in [*Path().glob("*.toml"), *Path().glob("scenarios/*.toml")]:
        text = re.sub(r"(?m)^samples = .*\n", "", read(path))
        path.write_text(f"samples = {FEW_SAMPLES}\n{text}", encoding="utf-8")
    for path in Path().glob("geodata/logs/synthetic_alerts.csv"):
        lines = read(path).splitlines(keepends=True)
        path.write_text("".join(lines[: 1 + FEW_ALERTS]), encoding="utf-8")
    for path in Path().glob("geodata/auckland/population.csv"):
        cells = pd.read_csv(path)
        cells[["x", "y"]] = (cells[["x", "y"]] // COARSE_CELL_M + 0.5) * COARSE_CELL_M
        cells.groupby(["x", "y"]).sum().to_csv(path)


def write_own_files():
    """Write a tiny town, which stands for the reader's own files in the README."""
    ring = "5,52 5.04,52 5.04,52.04 5,52.04 5,52"
    Path("zones.kml").write_text(
        "<kml><Placemark><name>Town</name><Polygon><outerBoundaryIs><LinearRing>"
        f"<coordinates>{ring}</coordinates>"
        "</LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"
    )
    cells = [f"{lon},{lat},20000\n" for lon in (5.01, 5.03) for lat in (52.01, 52.03)]
    Path("people.csv").write_text("longitude,latitude,people\n" + "".join(cells))
    Path("aeds.csv").write_text("longitude,latitude\n5.015,52.02\n5.025,52.03\n")


@pytest.fixture(scope="module")
def check_tables(tmp_path_factory):
    """Check tables that stand on their own, in place of an example's. Its city is built once."""
    path = cfrsim.example("published_study", tmp_path_factory.mktemp("tables"))
    path.with_name("register.csv").write_text("lon,lat,Site type\n174.76,-36.87,Shop\n")
    city = cfrsim.prepare(cfrsim.load_scenario(path))

    def check(text):
        block = path.with_name("block.toml")
        block.write_text(text, encoding="utf-8")
        scenario = cfrsim.Scenario(**read_tables(path) | read_tables(block))
        assert cfrsim.check(cfrsim.prepare(scenario, reuse=city)).assumptions

    return check


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
@less_effort()
def test_examples_run(page, cli, check_tables, tmp_path, monkeypatch):
    """A TOML block that begins `# FILE` is that file, and one with `# Add to FILE` its end."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("webbrowser.open", lambda address: True)
    for limit in ("_FIRST_SAMPLES", "_MOST_SAMPLES"):  # `circle` reads no scenario
        monkeypatch.setattr(f"cfrsim.studies.circle.disc.{limit}", FEW_SAMPLES)
    write_own_files()
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "console":
            commands = re.findall(r"(?m)^ *\$ cfrsim (.*)", code.replace("\\\n", " "))
            assert commands
            for command in commands:
                done = cli(*shlex.split(command, comments=True))
                assert done.code == 0, done.err
                shrink_inputs()
        elif named := re.match(r"# (Add to )?(\S+\.toml)\n", code):
            path = Path(named[2])
            path.write_text(read(path) + code if named[1] else code, encoding="utf-8")
            assert tomllib.loads(read(path))
            shrink_inputs()
        else:
            check_tables(code)


def test_links_lead_somewhere():
    broken = [
        f"{name_of(page)}: {target.name}#{anchor}"
        for page in [*PAGES, *ROOT.glob("geodata/**/*.md")]
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_manual_links_to_nothing_that_its_site_lacks():
    targets = {target for page in DOCS.rglob("*.md") for target, _ in links(page)}
    assert [target for target in targets if DOCS not in target.parents] == []
    assert set(DOCS.glob("images/*")) <= targets


def test_every_page_is_in_its_index_and_in_the_navigation():
    navigation = read(ROOT / "mkdocs.yml")
    for page in DOCS.glob("*/*.md"):
        index = (DOCS if page.name == "README.md" else page.parent) / "README.md"
        assert page in dict(links(index))
        assert f" {page.relative_to(DOCS).as_posix()}\n" in navigation


def test_paths_into_the_manual_exist():
    folders = ["src", "scenarios", "geodata", "benchmarks", "maps", "docs", ".ci"]
    kinds = {".py", ".toml", ".md", ".js"}
    files = [path for name in folders for path in (ROOT / name).rglob("*") if path.suffix in kinds]
    files += ROOT.glob("src/**/*.html")
    named = {path for file in files for path in re.findall(r"\bdocs/[\w/-]+\.\w+", read(file))}
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []


@pytest.mark.parametrize(("script", "write"), [("reference", pages), ("figures", figures)])
def test_generated_files_are_current(script, write):
    outdated = [name_of(path) for path, text in write().items() if read(path) != text]
    assert outdated == [], f"Run python -m docs.scripts.{script}"


def test_the_reference_names_every_key_and_public_name():
    keys = read(DOCS / "reference/scenario.md")
    for key in cfrsim.Scenario.describe_keys():
        assert re.search(rf"[`.\[]{key.rpartition('.')[2]}\]?`", keys), key
    assert set(map(str.lower, cfrsim.__all__)) <= set(anchors(DOCS / "reference/python.md"))
