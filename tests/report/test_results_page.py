"""What the page says without any script, on made-up runs."""

from types import SimpleNamespace

import pytest
from lxml import html
from markupsafe import Markup

from cfrsim.report.advice import Advice
from cfrsim.report.comparison import Comparison
from cfrsim.report.pages import results_page as module
from tests.report.runs import made_up_run


@pytest.fixture(autouse=True)
def no_map(monkeypatch):
    monkeypatch.setattr(module, "Outlines", lambda run: None)
    monkeypatch.setattr(module, "results_map", lambda *_, **__: SimpleNamespace(embed=Markup))
    monkeypatch.setattr(module, "assumptions", lambda _: [("Travel", "On <foot>")])


def page(**settings):
    run = made_up_run(**settings)
    return html.fromstring(module.results_page(Comparison(run)).render(run.warnings))


def text(tree, path):
    return [" ".join(node.text_content().split()) for node in tree.xpath(path)]


def test_the_first_table_says_what_each_plan_is_brings_and_costs():
    plans = {"current": 3, "more": 5, "nearly": 3.001, "paid": 4}
    tree = page(plans=plans, costs={"paid": 55_000})
    cells = [text(body, "tr/*") for body in tree.xpath("//table[@class='answer']/tbody")]
    assert [[cell for cell in row if cell] for row in cells[:3]] == [
        ["Today", "12 survive", "28%", "6.0", "Alert the nearest 3 volunteers within 1 km."],
        ["More", "+3.7", "nothing", "46%", "10", "Alert the nearest 5 volunteers within 1 km."],
        [
            *("Paid", "+1.8", "55,000", "30,000", "3,800", "37%", "8.0"),
            *("Recruit 100 volunteers, with the rule unchanged.", "28,000 to 32,000"),
        ],
    ]
    assert cells[3][:2] == ["Nearly", "0"]
    assert text(tree, "//tbody[@class='chosen']//th") == ["More"]


def test_a_rare_gain_stands_in_the_table_as_in_the_headline():
    tree = page(plans={"today": 3, "more": 3.137})
    assert text(tree, "//*[@class='result']") == ["About one more survivor every four years."]
    assert text(tree, "//tbody[@class='chosen']//*[@class='middle']") == [
        "+0.3 one every four years"
    ]


def test_every_outcome_has_its_noise_and_its_change():
    tree = page()
    heads = text(tree, "//*[@id='outcomes']/div[1]//thead//th")
    cells = dict(
        zip(heads[1:], text(tree, "//*[@id='outcomes']/div[1]//tr[th='more']/td"), strict=True)
    )
    assert cells["Reached within 5 minutes"] == "31% ± 0.4 +12 points ± 0.4"
    assert cells["Time to CPR"] == "9 min 58 s ± 1 s −49 s ± 1"
    assert cells["Ambulance time"] == "12 min"
    assert cells["Late arrivals per arrest"] == "0.50 ± 0.01 +0.20 ± 0.01"
    worse = text(tree, "//*[@id='outcomes']/div[1]//*[@class='change worse']/*[@class='value']")
    assert worse == ["+8.0", "+0.40", "+10 points", "+0.20"]


def test_aeds_are_mentioned_only_where_there_are_any():
    without, with_aeds = (text(page(aeds=aeds), "//header | //thead//th") for aeds in (0, 1))
    assert not any("AED" in words or "shock" in words for words in without)
    assert {"AED before the ambulance", "Time to shock"} <= set(with_aeds)


def test_the_glossary_explains_every_column():
    tree = page(aeds=True)
    heads = set(text(tree, "//*[@id='outcomes']//thead//th")) - {"Survivors a year"}
    assert heads <= set(text(tree, "//*[@id='glossary']//dt"))


@pytest.mark.parametrize(
    "unknown",
    [
        ["survival", "survivors_per_year"],
        ["incidents_per_year", "survivors_per_year", "population", "alerts_per_year_mean"],
    ],
)
def test_what_is_unknown_is_left_out(unknown):
    shown = " ".join(text(page(unknown=unknown), "//header | //table | //figure | //p"))
    assert "urvivors a year" not in shown
    assert "nan" not in shown


def test_a_single_plan_in_a_single_zone_has_nothing_to_compare():
    tree = page(zones=["Town"], classes=["Town"], plans={"only": 3})
    assert text(tree, "//*[@class='point']")[0] == (
        "A volunteer reaches 45% of patients before the ambulance."
    )
    assert not tree.xpath("//*[@id='trade-off' or @id='classes'] | //*[contains(@class, 'change')]")
    assert "baseline" not in text(tree, "//main")[0].lower()


def test_of_many_plans_the_best_stand_first_and_none_is_lost():
    tree = page(plans={f"p{i}": 1 + i / 10 for i in range(27)})
    names = text(tree, "//table[@class='answer']//*[@class='plan']")
    assert names == ["Today (p0)", *(f"P{i}" for i in range(26, 0, -1))]
    assert len(tree.xpath("//*[@id='answer']//tbody")) == 6
    assert len(tree.xpath("//*[@id='trade-off']//figure[1]//*[@class='marker']")) == 27


def test_a_plan_that_alerts_nobody_does_not_squeeze_the_trade_off():
    markers = "//*[@id='trade-off']//figure[1]//*[@class='marker']"
    tree = page(plans={"a": 3, "ambulance": 0, "b": 4})
    assert len(tree.xpath(markers)) == 2
    assert "alerting nobody: the “ambulance” plan." in text(tree, "//*[@id='trade-off']/p")[0]
    assert len(page(plans={"ambulance": 0, "a": 3}).xpath(markers)) == 2


def test_the_arrival_curves_mark_the_ambulance():
    (chart, *_) = page().xpath("//*[@id='reach']//figure")
    assert text(chart, ".//li") == ["current", "more", "nearly", "The ambulance"]
    assert "The ambulance: 0 at 0; 0 at 4; 0 at 8; 100 at 12" in chart.xpath("svg/@aria-label")[0]


def test_many_zones_each_of_its_own_class():
    names = [f"Z{i}" for i in range(70)]
    tree = page(zones=names, classes=names, plans={"a": 3, "b": 4})
    alone = page(zones=names, classes=names, plans={"a": 3})
    assert "with most of them are Z69, Z68 and Z67" in text(alone, "//*[@class='findings']")[0]
    assert len(tree.xpath("//*[@id='reach']//figure")) == 6
    assert len(tree.xpath("//*[@id='zones']//tbody/tr")) == 50


def test_periods_and_workload_have_tables():
    tree = page(periods={"day": 0.7, "night": 0.3}, visitors=100)
    night = text(tree, "//*[@id='periods']//tbody[2]/tr")
    assert night[0] == "night (30% of cardiac arrests)"
    assert "9.2% ± 0.4" in night[1]
    cells = text(tree, "//*[@id='workload']//tbody/tr[2]/td")
    assert (cells[:2], cells[-1]) == (["10 ± 0.2", "25"], "500")
    assert "visitors" not in text(page(), "//*[@id='workload']")[0]
    unknown = ["alerts_per_year_mean", "alerts_per_year_p95"]
    assert not page(unknown=unknown).xpath("//*[@id='workload' or @id='periods']")


def test_a_zone_without_incidents_shows_dashes_not_zeros():
    assert text(page(), "//*[@id='zones']//tr[th='Swamp']/td")[-4:] == ["–"] * 4


def test_the_small_print_is_there_as_typed():
    tree = page()
    assert text(tree, "//h1 | //*[@class='caveat']") == [
        "Made-up <town>",
        "Synthetic {{ figures }}",
    ]
    bottom = " ".join(text(tree, "//*[@id='assumptions' or @id='warnings'] | //*[@class='note']"))
    assert all(part in bottom for part in ("On <foot>", "seed 77", "Nobody & co", "A <doubt>"))


def test_a_study_can_advise_on_the_page_which_is_reproducible():
    advice = Advice(
        plan="nearly",
        action="Do <this>.",
        remarks=["Within <budget>."],
        labels={"nearly": "<Ours>"},
        details=["A <detail>."],
    )
    sections = [Markup('<details id="x"></details>')]
    first, second = (
        module.results_page(Comparison(made_up_run(), advice), sections=sections).render()
        for _ in range(2)
    )
    assert first == second
    tree = html.fromstring(first)
    assert text(tree, "//*[@class='finding gain']//p") == [
        "Do <this>.",
        "No clear change in survivors a year.",
        "The new rule: alert the nearest 4 volunteers within 1 km.",
        "Within <budget>.",
        "That is no clear gain, so the case for it is weak. “More” would gain more.",
    ]
    assert text(tree, "//tbody[@class='chosen']//th") == ["<Ours>"]
    assert tree.xpath("//*[@id='detail']/details/@id")[:2] == ["advice", "x"]
    assert text(tree, "//*[@id='advice']//li") == ["A <detail>."]
    assert not tree.xpath("//details[@open]")
