"""`recruit`: its arguments, and its result."""

from pathlib import Path

import pandas as pd

from cfrsim.arguments import check_run_options, check_share, check_whole
from cfrsim.arrays import Ints
from cfrsim.errors import InputError, collect_warnings, warn
from cfrsim.limits import MAX_VOLUNTEERS
from cfrsim.prepared import PreparedScenario, ready_to_run, scenario_of
from cfrsim.report.result import PAGE, WORKBOOK, OutputFiles
from cfrsim.results import Results
from cfrsim.scenario.model import Scenario, scenario_error
from cfrsim.simulation.runner import Progress, Runner
from cfrsim.simulation.setup import Setup
from cfrsim.studies.advised import AdvisedResult
from cfrsim.studies.marginal.context import PlanContext, choose_plan
from cfrsim.studies.recruit.advice import RecruitAdvice, advise_for_target, advise_for_total
from cfrsim.studies.recruit.findings import RecruitFindings
from cfrsim.studies.recruit.search import most_recruits, room_by_zone

_RANKING = "recruit.csv"
_COMPARISON = "comparison.csv"
FILES = (PAGE, _RANKING, _COMPARISON, WORKBOOK)

_SUSPICIOUS_SHARE = 0.1  # A `max_share` this large was probably meant as a percentage.
_ROUGH = 0.25  # The zones' ranking is rough when half-widths exceed this share of the gains.


class Recruitment(AdvisedResult):
    """What `recruit` advises. A `_ci` column is a 95% half-width.

    `save` writes the page, `recruit.csv` and `comparison.csv`.

    Attributes
    ----------
    recruits
        How many in all.
    reached
        Whether the check met `target_coverage`. None without a target.
    zones
        A GeoDataFrame with a row per zone, most recruits first.
    cells
        A GeoDataFrame of squares, finer than the zones, with what one more volunteer adds in each.
    comparison
        The check: a row for today, the advice, and each simple way to place as many recruits.
    warnings
        What was repaired, left out or questionable in the input.
    """

    _command = "recruit"

    def __init__(self, found: RecruitFindings, warnings: list[str]) -> None:
        self._found = found
        self._scenario = found.context.scenario
        self.recruits = found.total
        self.reached = found.reached
        self.zones = found.zones.copy()
        self.cells = found.cells.drop(columns="population")
        self.comparison = found.comparison.table.copy()
        self.warnings = warnings

    def _advise(self) -> Results:
        return self._found.results()

    def _title(self) -> str:
        return f"{self._scenario.name}: where to recruit"

    def _main_table(self) -> pd.DataFrame:
        columns = ["recruits", "coverage_before", "coverage_after"]
        return pd.DataFrame(self._found.zones.set_index("zone")[columns]).round(2)

    def _files(self, out: Path) -> OutputFiles:
        return {
            _RANKING: pd.DataFrame(self._found.zones.drop(columns="geometry")),
            _COMPARISON: self._found.comparison.table,
        }


def recruit(
    scenario: Scenario | PreparedScenario,
    *,
    add: int | None = None,
    target_coverage: float | None = None,
    plan: str | None = None,
    max_share: float = 0.01,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Recruitment:
    """Find the zones where more volunteers do most good, and check that on fresh incidents.

    Parameters
    ----------
    scenario
        The study with today's volunteers, or what `prepare` made of it.
    add
        Place this many recruits, for most survivors (most coverage without a survival model).
    target_coverage
        Instead, find the fewest recruits that bring the whole area's coverage to this share.
    plan
        The plan in force. By default the first.
    max_share
        The largest share of a zone's residents who would be volunteers, today's included.
    seed, samples
        In place of the scenario's. The search takes 5 times `samples`, and the check twice.
    workers
        Threads to use; by default one per core. The results do not depend on it.
    progress
        Called with the stage's name, the tasks done and their total.

    Raises
    ------
    InputError
        When an argument, the scenario or one of its files cannot be used, or when the cap leaves
        no room for `add`. A target that is out of reach is an answer, not an error.
    """
    check_run_options(seed, samples)
    settings = scenario_of(scenario)
    runner = Runner(workers, progress)
    with collect_warnings() as raised:
        _check_arguments(add, target_coverage, max_share)
        plan = choose_plan(settings, plan)
        setup = ready_to_run(scenario, runner, seed, samples)
        for_survival = target_coverage is None and settings.outcomes.survival != "none"
        context = PlanContext.of(setup, plan, "survival" if for_survival else "coverage", runner)
        room = room_by_zone(setup, max_share)
        if add is not None:
            _check_room(setup, add, room, max_share)
            advice = advise_for_total(context, room, add)
        else:
            assert target_coverage is not None
            advice = advise_for_target(context, room, target_coverage)
        _warn_if_ranking_is_rough(advice, setup.samples)
    found = RecruitFindings(context, advice, target_coverage=target_coverage, max_share=max_share)
    return Recruitment(found, warnings=list(dict.fromkeys(setup.warnings + raised)))


def _check_arguments(add: int | None, target_coverage: float | None, max_share: float) -> None:
    if (add is None) == (target_coverage is None):
        raise InputError(
            "Give either the number of recruits (add, or --add 500) or the coverage to reach "
            "(target_coverage, or --target-coverage 0.4), and not both."
        )
    check_whole("add", add, 1, MAX_VOLUNTEERS)
    check_share("max_share", max_share)
    if target_coverage is not None:
        check_share("target_coverage", target_coverage)
    if target_coverage == 1:
        raise InputError("target_coverage = 1: Nothing covers every incident. Give less.")
    if max_share >= _SUSPICIOUS_SHARE:
        warn(
            f"max_share = {max_share:g} lets {max_share:.0%} of residents sign up. "
            f"For {max_share:g}%, write {max_share / 100:g}."
        )


def _check_room(setup: Setup, add: int, room: Ints, max_share: float) -> None:
    if add > (most := most_recruits(setup)):
        raise InputError(
            f"add = {add:,}: The limit is {MAX_VOLUNTEERS:,} volunteers in all. Give at most "
            f"{most:,}."
        )
    if add > room.sum():
        raise scenario_error(
            setup.scenario,
            f"add = {add:,}: With at most {100 * max_share:g}% of each zone's residents as "
            f"volunteers, today's included, there is room for {room.sum():,}. Add fewer, or raise "
            "max_share (--max-share).",
        )


def _warn_if_ranking_is_rough(advice: RecruitAdvice, samples: int) -> None:
    if advice.recruits @ advice.before.gain_ci > _ROUGH * advice.recruits @ advice.before.gain:
        warn(
            f"With samples = {samples:,}, the zones' gains are uncertain by more than a quarter, "
            "so their ranking is rough and the advice follows it only a little. Raise samples, or "
            "use larger zones."
        )
