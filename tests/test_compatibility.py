"""What each release promises. Add a folder for a new release; never take from an old one."""

import inspect
import json
import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import typer

import cfrsim
from cfrsim.cli.app import command_line
from cfrsim.scenario.keys import table_within
from cfrsim.studies.example import BUNDLED
from tests.towns import boxes, town

DATA = Path(__file__).parent / "data"
FIRST = DATA / "format_1"
SECOND = DATA / "release_1_1"
THIRD = DATA / "release_1_2"
RELEASES = {
    folder: json.loads((folder / "promises.json").read_text(encoding="utf-8"))
    for folder in (FIRST, SECOND, THIRD)
}
# Today's figures, where a seed no longer gives the incidents that it gave in the release.
DIGITS = json.loads((DATA / "seeded_digits.json").read_text(encoding="utf-8"))
each_release = pytest.mark.parametrize("promises", RELEASES.values(), ids=["1.0", "1.1", "1.2"])


def arguments(function):
    """Each parameter as it is written, with `*` before the keyword-only ones."""
    found = []
    for p in inspect.signature(function).parameters.values():
        default = "" if p.default is p.empty else f"={p.default!r}"
        found.append("*" * (p.kind == p.KEYWORD_ONLY) + p.name + default)
    return found


def functions():
    named = {name: getattr(cfrsim, name) for name in cfrsim.__all__ if name.islower()}
    for name in set(cfrsim.__all__) - named.keys() - {"Scenario"}:
        methods = inspect.getmembers(getattr(cfrsim, name), inspect.isfunction)
        named |= {f"{name}.{key}": method for key, method in methods if key[0] != "_"}
    for method in ("replace", "with_settings", "save"):
        named[f"Scenario.{method}"] = getattr(cfrsim.Scenario, method)
    return {name: arguments(function) for name, function in named.items()}


def flags():
    commands = typer.main.get_command(command_line()).commands
    return {name: [p.opts[0] for p in command.params] for name, command in commands.items()}


def scenario_keys(model=cfrsim.Scenario, found=None):
    found = {} if found is None else found
    found[model.__name__] = sorted(model.model_fields)
    for field in model.model_fields.values():
        inner = table_within(field.annotation)
        if inner is not None and inner.__name__ not in found:
            scenario_keys(inner, found)
    return found


def a_question():
    with pytest.raises(cfrsim.Question) as asked:
        cfrsim.prepare(town(population=boxes([(0, 0, 10_000, 4000)], day=[900], night=[800])))
    return asked.value


def outputs(every_study):
    """Return each result's attributes, and the columns of its files."""
    question = a_question()
    objects = every_study.results | {"question": question, "candidate": question.candidates[0]}
    found = {"prepare.provenance": list(objects["prepare"].provenance)}
    for name, each in objects.items():
        found[name] = [attribute for attribute in dir(each) if attribute[0] != "_"]
    for path in sorted(every_study.out.glob("*/[!.]*")):
        key = f"{path.parent.name}/{path.name}"
        found[key] = list(pd.read_csv(path).columns) if path.suffix == ".csv" else []
        if path.suffix == ".json":
            found[key] = list(json.loads(path.read_text(encoding="utf-8")))
        if path.suffix == ".xlsx":
            found[key] = list(pd.read_excel(path, None, engine="calamine"))
        if path.name == "sites.kml":
            found[key] = [
                c for c in gpd.read_file(path) if c in pd.read_csv(path.with_suffix(".csv"))
            ]
        elif path.suffix == ".kml":
            found[key] = list(cfrsim.read_zones(path).columns)
        if path.suffix == ".gpkg":
            found |= {f"{key}/{n}": list(gpd.read_file(path, layer=n)) for n in ("zones", "cells")}
    return found


def seeded_run(frozen, folder):
    """Run a frozen scenario on the bundled geodata. Returns figures and their 95% half-widths."""
    shutil.copytree(BUNDLED / "geodata", folder / "geodata", dirs_exist_ok=True)
    (folder / "scenarios").mkdir(exist_ok=True)
    scenario = cfrsim.load_scenario(shutil.copy(frozen, folder / "scenarios"))
    whole = cfrsim.simulate(scenario, samples=30_000).summary.query("`class` == 'all'")
    added = ["survival", "before_ambulance", "time_to_shock_s"] * (frozen.parent != FIRST)
    names = ["coverage", "alerts", *added]
    half_widths = whole[[f"{name}_ci" for name in names]].to_numpy().ravel()
    return whole[names].to_numpy().ravel(), half_widths


def assert_kept(promised, found):
    for name, items in promised.items():
        assert [item for item in items if item not in found[name]] == [], name


@each_release
def test_public_names_and_arguments(promises):
    assert set(promises["names"]) <= set(cfrsim.__all__)
    found = functions()
    assert_kept(promises["functions"], found)
    for name, promised in promises["functions"].items():
        positional = [argument for argument in promised if argument[0] != "*"]
        assert found[name][: len(positional)] == positional


@each_release
def test_commands_and_flags(promises):
    assert_kept(promises["flags"], flags())


@each_release
def test_scenario_keys(promises):
    tables = [set(keys) for keys in scenario_keys().values()]
    assert [k for k in promises["scenario"].values() if not any(set(k) <= t for t in tables)] == []


def test_attributes_files_and_columns(every_study):
    found = outputs(every_study)
    for promises in RELEASES.values():
        assert_kept(promises["outputs"], found)
        for name, columns in promises["outputs"].items():
            if ".csv" in name or ".gpkg/" in name:  # new columns go last
                promised, now = (
                    [c for c in each if c != "geometry"] for each in (columns, found[name])
                )
                assert now[: len(promised)] == promised, name


@pytest.mark.parametrize(
    ("release", "name"),
    [(f, name) for f, promises in RELEASES.items() for name in promises["seeded"]],
)
def test_released_scenarios_open_and_give_their_numbers(release, name, tmp_path):
    released = RELEASES[release]["seeded"][name]
    found, half_widths = seeded_run(release / name, tmp_path)
    # Both runs have noise. 3.5 standard errors of their difference allow for the many figures.
    noise = 3.5 * 2**0.5 * half_widths / 1.96
    assert (abs(found - released) <= noise + 1e-6).all()
    assert found == pytest.approx(DIGITS.get(f"{release.name}/{name}", released), rel=1e-3)


def test_a_recommendation_that_the_first_release_wrote_gives_its_numbers(tmp_path):
    cfrsim.example("zones_only", tmp_path)
    (folder := tmp_path / "maps" / "zones_only").mkdir(parents=True)
    scenario = cfrsim.load_scenario(shutil.copy(FIRST / "recommended.toml", folder))
    whole = cfrsim.simulate(scenario).summary.query("`class` == 'all'")
    found = whole[["coverage", "alerts"]].to_numpy().ravel().tolist()
    assert found == pytest.approx([0.283156, 7.205932, 0.3856785, 6.910555], rel=1e-5)


@pytest.mark.parametrize("frozen", [FIRST / "zones_only.toml", SECOND / "past_calls.toml"])
def test_an_example_can_be_copied_again_over_an_earlier_releases(frozen, tmp_path):
    path = cfrsim.example(frozen.stem, tmp_path)
    credits = tmp_path / "geodata" / "README.md"
    shutil.copy(frozen, path)
    shutil.copy(SECOND / "geodata_credits.md", credits)
    with pytest.warns(cfrsim.InputWarning, match="an earlier release's example"):
        assert cfrsim.example(frozen.stem, tmp_path) == path
    assert path.read_bytes() == frozen.read_bytes()
    assert credits.read_bytes() == (BUNDLED / "geodata" / "README.md").read_bytes()
