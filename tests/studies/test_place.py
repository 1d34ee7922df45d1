"""Sites for AEDs in synthetic towns, against a closed form and against brute force."""

import itertools
import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import cfrsim
from cfrsim.inputs import sites as reader
from cfrsim.simulation.additions import Additions
from cfrsim.studies.place.candidates import from_file
from cfrsim.studies.place.search import search_sites
from cfrsim.studies.place.selection import choose, cumulative_gains, joint_gain
from tests.browser import overflows
from tests.effort import few_cases, less_effort
from tests.sites import points
from tests.street_plans import drawn, grid_lines
from tests.studies.contexts import context_of
from tests.towns import boxes, local_crs, row, town

FETCH = {"fetch": {"default": {"policy": "send_all", "roles": ["fetch"]}}}
WEST, EAST = (0, 0, 2000, 2000), (6000, 0, 8000, 2000)
MIDDLES = [(1000, 1000), (7000, 1000)]


def twins(**tables):
    """Two equal towns, out of each other's reach, with no AEDs yet."""
    usual = {
        "zones": boxes([WEST, EAST], name=["West", "East"], **{"class": ["town"] * 2}),
        "population": boxes([WEST, EAST], people=[20_000, 20_000]),
        "aeds": {"count": 0},
        "plans": FETCH,
        "samples": 2000,
    }
    return town(**usual | tables)


def metres(advice):
    return advice.sites.to_crs(local_crs()).get_coordinates().to_numpy()


@few_cases()
def test_one_aed_matches_the_closed_form_and_its_range_the_cases(monkeypatch):
    monkeypatch.setattr("cfrsim.studies.place.search._SEARCH_EFFORT", 1)  # There is no choice.

    def exact(compliance):
        # L = 600 m fits in the time. A patient at a gets it with chance 1 - exp(-λπ(L - a)²).
        a = np.arange(0.5, 600) / 1000
        chance = 1 - np.exp(-5 * compliance * np.pi * (0.6 - a) ** 2)
        return (chance * 2 * np.pi * a / 1000).sum() / 8

    scenario = twins(
        volunteers={"per_km2": 10},
        replies={"accept": 0.5, "reject": 0, "accept_delay_s": 30},
        travel={"speed_kmh": 7.2},
        timeline={"triage_s": 60, "ambulance_s": 420},
        aeds={"count": 0, "compliance": 0.8, "pickup_s": 30, "max_detour_m": 2000},
        outcomes={"survival": "none"},
        uncertain={"defaults": False, "aeds": {"compliance": [0.1, 0.5]}},
    )
    advice = cfrsim.place(scenario, add=1, candidates=points(MIDDLES[:1]), samples=40_000)
    found = row(advice.comparison, allocation="recommended")
    assert found["gain_in"] == "aed_before_ambulance"
    assert abs(found["gain"] - exact(0.8)) < 2 * found["gain_ci"] < 0.15 * exact(0.8)
    assert advice.sites["gain"][0] == pytest.approx(found["gain"])
    assert found["gain_per_10_aeds"] == pytest.approx(10 * found["gain"])
    assert found["gain_high"] == pytest.approx(exact(0.48), rel=0.2)
    assert found["gain_low"] == pytest.approx(exact(0.12), rel=0.35)
    assert "more hopeful than most" in " ".join(advice._advised._details)


def test_the_best_pair_is_the_one_that_brute_force_finds():
    spots, old = [(1000, 1000), (1100, 1000), (6600, 1000), (7500, 1500)], (7500, 1400)
    where = {"West": {"incidents": {"per_year": 60}}, "East": {"incidents": {"per_year": 40}}}

    def with_aeds(*more):
        return twins(where=where, aeds={"file": points([old, *more]), "open": 1})

    def survivors(*more):
        summary = cfrsim.simulate(with_aeds(*more), samples=30_000).summary
        return row(summary, **{"class": "all"})["survivors_per_year"]

    today = survivors()
    gains = {
        p: survivors(*(spots[k] for k in p)) - today for p in itertools.combinations(range(4), 2)
    }
    advice = cfrsim.place(with_aeds(), add=2, candidates=points(spots), samples=10_000)
    pair = tuple(sorted(np.abs(metres(advice)[:, None] - spots).sum(axis=2).argmin(axis=1)))
    assert gains[pair] > 0.97 * max(gains.values())
    assert list(advice.sites["zone"]) == ["West", "East"]
    found = row(advice.comparison, allocation="recommended")
    assert abs(found["gain"] - gains[pair]) < 3 * found["gain_ci"] < 0.25 * gains[pair]
    assert advice.sites["gain"].sum() == pytest.approx(found["gain"])


def test_a_late_ambulance_draws_the_aeds_which_covering_cannot_see():
    slow = {"East": {"timeline": {"ambulance_s": 900}}}
    advice = cfrsim.place(twins(timeline={"ambulance_s": 200}, where=slow), add=2)
    assert set(advice.sites["zone"]) == {"East"}
    assert np.hypot(*np.subtract(*metres(advice))) > 400
    said = " ".join(advice._advised._details)
    assert "beats placing in proportion to population" in said
    assert "beats placing to cover most people within" in said
    middles = advice.cells.to_crs(local_crs()).centroid.x
    assert (
        advice.cells["gain"][middles > 4000].min() > 10 * advice.cells["gain"][middles < 4000].max()
    )


def test_covering_and_population_are_the_rules_that_they_claim_to_be():
    # Covering takes the east, though the west is fuller, because the west has its AED already.
    scenario = twins(
        population=boxes([WEST, EAST], people=[24_000, 16_000]),
        aeds={"file": points([(1000, 1000)], opening_hours="24/7")},
    )
    advice = cfrsim.place(scenario, add=1, candidates=points(MIDDLES), samples=6000)
    gain = advice.comparison.set_index("allocation")["gain"]
    assert gain["maximal_covering"] == gain["recommended"] > 0
    # By population the east gets it two times in five, and a second AED in the west adds nothing.
    assert gain["by_population"] / gain["recommended"] == pytest.approx(0.4, abs=0.1)
    assert re.search("cover most people within [0-9,]+ m is as good", advice.findings[0])


@less_effort()
def test_a_site_that_no_street_leads_to_loses():
    lines = grid_lines(0, 0, 2000, 2000, 200) + grid_lines(6000, 0, 8000, 2000, 2000)
    lines += [[(6000, 0), (6990, 990)]]  # the east's middle lies at the end of one long lane
    more_in_east = boxes([WEST, EAST], people=[18_000, 22_000])
    chosen = [
        cfrsim.place(twins(population=more_in_east, streets=s), add=1, candidates=points(MIDDLES))
        for s in (None, {"file": drawn(lines), "max_off_street_m": 1000})
    ]
    assert [advice.sites["zone"][0] for advice in chosen] == ["East", "West"]


def test_opening_all_hours_gains_what_the_closed_hours_lose():
    hours = ["Mo-Su 06:00-24:00", "Mo-Su 09:00-15:00", "24/7"]
    scenario = twins(aeds={"file": points([*MIDDLES, (4000, 9000)], opening_hours=hours)})
    advice = cfrsim.place(scenario, open_all_hours=2, samples=10_000)
    assert list(advice.sites["zone"]) == ["East", "West"]
    assert list(advice.sites["hours_open_per_week"]) == [42, 126]
    assert advice.sites["gain"][0] / advice.sites["gain"][1] == pytest.approx(18 / 6, rel=0.2)
    with pytest.raises(cfrsim.InputError, match="There are only 2 sites"):
        cfrsim.place(scenario, open_all_hours=3)


def test_an_aed_with_unknown_hours_gains_the_chance_that_it_is_closed():
    register = points(MIDDLES, opening_hours=["Mo-Su 06:00-24:00", ""])
    scenario = twins(aeds={"file": register, "open": 0.25})
    sites = cfrsim.place(scenario, open_all_hours=2, samples=10_000).sites
    assert list(sites["zone"]) == ["East", "West"]
    np.testing.assert_array_equal(sites["hours_open_per_week"], [np.nan, 126])
    assert sites["gain"][0] / sites["gain"][1] == pytest.approx(0.75 / 0.25, rel=0.2)


@less_effort()
def test_a_candidates_hours_meet_the_period_in_which_incidents_happen():
    sites = points(MIDDLES, opening_hours=["Mo-Su 08:00-21:00", "Mo-Su 00:00-03:00"])
    scenario = twins(when={"night": {"share": 1.0, "hours": [22, 7]}})
    advice = cfrsim.place(scenario, add=2, candidates=sites)
    assert list(advice.sites["zone"]) == ["East"]
    assert any("You asked for 2" in sentence for sentence in advice._advised._details)


def test_choosing_sites_is_nearly_always_what_brute_force_finds():
    ratios = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        gains = rng.random((30, 9)) * (rng.random((30, 9)) < 0.35)

        def value(sites, gains=gains):
            return gains[:, list(sites)].max(axis=1, initial=0).sum()

        chosen = list(choose(sparse.csr_array(gains), 3))
        assert joint_gain(sparse.csr_array(gains), chosen) == pytest.approx(value(chosen))
        by_count = [value(chosen[:k]) for k in range(4)]
        assert cumulative_gains(sparse.csr_array(gains), chosen) == pytest.approx(by_count)
        for gone, other in itertools.product(chosen, range(9)):
            assert value({*chosen} - {gone} | {other}) <= value(chosen) + 1e-9
        assert (np.diff(by_count, 2) <= 1e-9).all()
        ratios.append(value(chosen) / max(map(value, itertools.combinations(range(9), 3))))
    assert np.mean(np.isclose(ratios, 1)) >= 0.9
    assert min(ratios) > 0.9


def test_an_exchange_undoes_a_greedy_mistake_and_harmful_sites_are_left():
    gains = np.array([[1, 0, 0, 0], [1, 0, 1.1, 0], [0, 1, 1.1, 0], [0, 1, 0, 0], [0, 0, 0, -1.0]])
    assert set(choose(sparse.csr_array(gains), 2)) == {0, 1}
    assert set(choose(sparse.csr_array(gains), 4)) == {0, 1, 2}


def test_a_search_sees_the_rule_and_the_volunteers_that_it_is_given():
    plans = DIRECT | FETCH
    context = context_of(twins(plans=plans, volunteers={"count": 10}), samples=4000)
    sites = from_file(context.setup, points(MIDDLES), None).sites
    assert len(search_sites(context, sites, 2).chosen) == 0

    in_the_east = Additions(volunteers=np.array([0.0, 60.0]))
    given = replace(context, rule=context.setup.plans["fetch"], additions=in_the_east)
    ranking = search_sites(given, sites, 2)
    assert list(ranking.chosen) == [1, 0]
    where = {"West": {"volunteers": {"count": 5}}, "East": {"volunteers": {"count": 65}}}
    written_in = cfrsim.place(twins(where=where), add=2, candidates=points(MIDDLES), samples=8000)
    for count, site in enumerate(written_in.sites.itertuples(), 1):
        gap = ranking.gain_by_count[count] - site.cumulative_gain
        assert abs(gap) < 2 * site.cumulative_gain_ci < 0.4 * site.cumulative_gain


@less_effort()
def test_preparing_and_workers_change_no_digit_and_the_result_shows_itself():
    fresh = cfrsim.place(twins(), add=3, samples=500, workers=1)
    prepared = cfrsim.place(cfrsim.prepare(twins()), add=3, samples=500, workers=2)
    pd.testing.assert_frame_equal(fresh.sites, prepared.sites, check_exact=True)
    pd.testing.assert_frame_equal(fresh.comparison, prepared.comparison, check_exact=True)
    assert "sites for defibrillators" in repr(prepared)
    assert "Sites for AEDs" in prepared.map().get_root().render()


DIRECT = {"direct": {"default": {"policy": "send_all"}}}


@pytest.mark.parametrize(
    ("tables", "arguments", "message"),
    [
        ({}, {}, "either the number of new AEDs"),
        ({}, {"add": 1, "open_all_hours": 1}, "not both"),
        ({}, {"add": 0}, "add = 0"),
        ({}, {"add": 1, "crs": "EPSG:2193"}, "leave --crs out"),
        ({}, {"add": 1, "candidates": [(1, 2)]}, "Give the path"),
        ({}, {"open_all_hours": 1, "candidates": "a.csv"}, "would not be read"),
        ({}, {"open_all_hours": 1}, "no register"),
        ({}, {"add": 3, "candidates": points(MIDDLES * 2)}, "only 2 distinct sites"),
        ({}, {"add": 1, "candidates": points([(90_000, 0)])}, "No site lies inside"),
        ({}, {"add": 1, "candidates": points(MIDDLES, hours=["", "ask"])}, "cannot be read"),
        ({"plans": DIRECT | FETCH}, {"add": 1}, 'nobody is sent to fetch.*: "fetch"'),
        ({"plans": DIRECT}, {"add": 1}, "Give its alert rule roles"),
        ({"aeds": {"count": 0, "compliance": 0}}, {"add": 1}, "compliance = 0"),
        ({"aeds": {"count": 0, "pickup_s": 3000}}, {"add": 1}, "no site gained anything"),
        (
            {"aeds": {"file": points(MIDDLES, opening_hours="24/7")}},
            {"open_all_hours": 1},
            "open at all hours already",
        ),
    ],
)
@less_effort()
def test_a_question_without_an_answer_gets_a_message(tables, arguments, message):
    with pytest.raises(cfrsim.InputError, match=message):
        cfrsim.place(twins(**tables), **arguments)


def test_a_remedy_for_candidates_is_one_that_place_offers():
    metres = pd.DataFrame({"x": [1_750_000, 1_751_000], "y": [5_920_000, 5_921_000]})
    with pytest.raises(cfrsim.InputError, match=r'crs = "EPSG:2193".*--crs'):
        reader.read_candidates(metres)


def test_too_many_candidates_are_refused(monkeypatch):
    monkeypatch.setattr(reader, "MAX_CANDIDATES", 1)
    with pytest.raises(cfrsim.InputError, match="holds 2 sites, and the limit is 1"):
        reader.read_candidates(points(MIDDLES))


@less_effort()
def test_the_command_writes_the_sites_and_keeps_names_as_text(cli, tmp_path, open_page):
    zones = boxes([WEST, EAST], name=["West", "East"], people=[30_000, 10_000]).to_crs(4326)
    zones.to_file(tmp_path / "zones.geojson")
    at = points(MIDDLES).to_crs(4326).get_coordinates().round(6)
    names = ["=Library", "<b>School</b>"]
    at.set_axis(["lon", "lat"], axis=1).assign(name=names).to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "twins.toml").write_text(
        'samples = 2000\nzones.file = "zones.geojson"\npopulation.file = "zones.geojson"\n'
        'credits = ["Zones: the council."]\n'
        "volunteers.count = 80\nincidents.per_year = 50\naeds.count = 0\n"
        'plans.all.default = { policy = "send_all", roles = ["fetch"] }\n',
        encoding="utf-8",
    )
    done = cli("place", "twins.toml", "--add", 2, "--candidates", "in.csv")
    assert done.code == 0
    assert "Place 2 AEDs at the sites on the map." in done.out and "per 10 AEDs" in done.out
    folder = tmp_path / "maps" / "twins"
    sites = pd.read_csv(folder / "sites.csv")
    assert list(sites.columns[:4]) == ["rank", "longitude", "latitude", "zone"]
    assert sites[["longitude", "latitude"]].to_numpy() == pytest.approx(at.to_numpy(), abs=1e-6)
    assert (list(sites["name"]), list(sites["line"])) == (["'=Library", names[1]], [2, 3])
    pins = gpd.read_file(folder / "sites.kml")
    assert pins.get_coordinates().to_numpy() == pytest.approx(at.to_numpy(), abs=1e-6)
    assert "Zones: the council." in (folder / "sites.kml").read_text(encoding="utf-8")
    page = open_page(folder / "index.html", width=400)
    sheets = pd.read_excel(folder / "results.xlsx", None, engine="calamine")
    assert list(sheets["sites"]["name"]) == names
    page.click("#sites summary")
    assert "2\t<b>School</b>, East" in page.inner_text("#sites")
    # The page's figure is the check's own, which the table of the comparison holds.
    gain = row(sheets["sites_comparison"], allocation="recommended")
    shown = re.findall(r"[\d.]+", page.inner_text(".chosen .range"))
    ends = [gain["gain_low"], gain["gain_high"]]
    assert [float(end) for end in shown] == pytest.approx(ends, abs=0.06 * ends[1])
    assert not overflows(page)
