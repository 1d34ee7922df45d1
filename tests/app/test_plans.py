"""Rules and additions, as the menus and sliders write them."""

import itertools

import pytest

from cfrsim import Scenario
from tests.app.town import HILLS, hand_written, user_of


@pytest.fixture
def user(tmp_path):
    with user_of(tmp_path, hand_written(tmp_path)) as user:
        user.does("plans.copy_plan", plan="current", value={"plans/new": ["my idea"]})
        yield user


def set_rule(user, place, key, text):
    user.does("plans.set_rule", plan="my_idea", place=place, key=key, value=text)
    assert not user.workspace.refusals
    return user.workspace.tables["plans"]["my_idea"]


def test_a_zone_starts_from_its_class_and_a_class_from_the_default(user):
    today = user.workspace.tables["plans"]["current"]
    set_rule(user, "rural", "radius_m", "2,000")
    rules = set_rule(user, HILLS, "n", "6")
    assert rules == {
        "default": today["default"],
        "rural": today["default"] | {"radius_m": 2000},
        HILLS: today["default"] | {"radius_m": 2000, "n": 6},
    }
    assert user.workspace.tables["plans"]["current"] == today
    assert f"{HILLS}: Alert the nearest 6 volunteers within 2 km" in user.sees("plans", "rules")
    user.does("plans.remove_rule", plan="my_idea", place=HILLS)
    assert HILLS not in user.workspace.tables["plans"]["my_idea"]


def test_the_menu_leads_from_any_policy_to_any_other(user):
    policies = [name for name in Scenario.policy_keys() if name != "predictive"]
    for before, after in itertools.combinations(policies, 2):
        for policy in (before, after):
            assert set_rule(user, "urban", "policy", policy)["urban"]["policy"] == policy


def test_a_second_role_brings_a_second_accept(user):
    rule = set_rule(user, "default", "roles", "direct, fetch")["default"]
    assert (rule["roles"], rule["stop_after_accepts"]) == (["direct", "fetch"], 2)


def test_sliders_make_an_option_that_goes_with_its_last_addition_or_its_plan(user):
    def slide(key, text):
        user.does("plans.set_addition", plan="my_idea", option=option, key=key, value=text)
        return user.workspace.tables.get("options", {})

    option = "my_idea_with_more"
    slide("add_aeds", "10")
    both = {"plan": "my_idea", "add_aeds": 10, "add_volunteers": 40}
    assert slide("add_volunteers", "40") == {option: both}
    user.types("costs.aed.per_year", "200")
    user.types("costs.volunteer.per_year", "10")
    assert "2,400 a year" in user.sees("plans", "cost")
    slide("add_aeds", "0")
    assert slide("add_volunteers", "0") == {}
    slide("add_aeds", "10")
    user.does("plans.delete", name="my_idea")
    assert list(user.workspace.tables["plans"]) == ["current"]
    assert not user.workspace.tables.get("options")


def test_added_aeds_that_nobody_fetches_are_said_to_change_nothing(user):
    user.tab.plan = "my_idea"
    option = "my_idea_with_more"
    user.does("plans.set_addition", plan="my_idea", option=option, key="add_aeds", value="10")
    assert "change nothing" in user.sees("plans", "additions")
    set_rule(user, "default", "roles", "direct, fetch")
    assert "change nothing" not in user.sees("plans", "additions")


def test_a_copy_never_replaces_a_plan(user):
    rules = set_rule(user, "default", "n", "9")
    user.does("plans.copy_plan", plan="current", value={"plans/new": ["My Idea"]})
    assert "taken" in user.sees("plans", "copy")
    assert user.workspace.tables["plans"]["my_idea"] == rules
