"""The delays and replies that a scenario resamples from files: columns of times, and alert logs."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.errors import InputError, record_reading, warn
from cfrsim.inputs.durations import read_durations
from cfrsim.inputs.layers import Source
from cfrsim.inputs.logs.reader import LEAST_ALERTS, count_arrivals, read_log
from cfrsim.inputs.questions import questions_under
from cfrsim.scenario import presets
from cfrsim.scenario.behaviour import ReplySettings
from cfrsim.scenario.cache import StepCache
from cfrsim.scenario.delays import Delay, check_not_minutes
from cfrsim.scenario.model import (
    Behaviour,
    Scenario,
    placed_behaviour_tables,
    scenario_error,
)
from cfrsim.scenario.problems import dotted


class _Logged(NamedTuple):
    replies: ReplySettings
    sample_sizes: dict[str, int | None]


class Observations:
    """What the files of all a scenario's delays and logs hold."""

    def __init__(self, scenario: Scenario, cache: StepCache | None = None) -> None:
        self._delays: list[tuple[Delay, Floats]] = []
        self._logs: list[tuple[ReplySettings, _Logged]] = []  # a table, and its log's
        try:
            self._read(scenario, cache or StepCache())
        except InputError:
            raise
        except ValueError as error:
            raise scenario_error(scenario, str(error)) from None

    def seconds(self, delay: Delay) -> Floats:
        """Return the values in the file of one of the scenario's delays, sorted."""
        return next(seconds for known, seconds in self._delays if known is delay)

    def logged(self, replies: ReplySettings) -> ReplySettings:
        """Return the shares and delays in the log that `replies` names."""
        return self._log_of(replies).replies

    def sample_sizes(self, replies: ReplySettings) -> dict[str, int | None]:
        """Return the observations behind each figure that the log gives: None for a mere bound."""
        return self._log_of(replies).sample_sizes

    def _log_of(self, replies: ReplySettings) -> _Logged:
        return next(logged for known, logged in self._logs if _same_log(known, replies))

    def _read(self, scenario: Scenario, cache: StepCache) -> None:
        for place, tables in placed_behaviour_tables(scenario):
            replies = tables.replies
            if replies.log is not None:
                with questions_under(dotted(*place, "replies")):
                    logged = cache.read(_logged_replies, replies.log, replies.reading())
                self._logs.append((replies, logged))
            for name in Behaviour.model_fields:
                for key, delay in getattr(tables, name) or ():
                    if isinstance(delay, Delay) and delay.file is not None:
                        with questions_under(dotted(*place, name, key)):
                            seconds = cache.read(_observed_seconds, delay)
                        self._delays.append((delay, seconds))


def _same_log(first: ReplySettings, second: ReplySettings) -> bool:
    if isinstance(first.log, Path) and isinstance(second.log, Path):
        same_source = first.log == second.log
    else:
        same_source = first.log is second.log
    return same_source and first.reading() == second.reading()


def _observed_seconds(delay: Delay) -> Floats:
    options = delay.given()
    return np.sort(read_durations(options.pop("file"), **options))


def _logged_replies(source: Source, options: dict[str, Any]) -> _Logged:
    """Return the shares of each reply in an alert log, and the delays that it holds.

    Drawing a reply, then a delay from those with that reply, resamples both jointly.
    """
    log = read_log(source, **options)
    if len(log.alerts) < LEAST_ALERTS:
        warn(
            f"{log.label} holds only {len(log.alerts):,} alerts, so its shares and delays are "
            "rough, and the intervals leave that out. Export a longer period."
        )
    if log.synthetic:
        record_reading(f"{log.label} is synthetic, so its replies describe no real service.")
    arrivals = count_arrivals(log.alerts)
    record_reading(f"{log.label}: {arrivals.describe()}")
    found: dict[str, Any] = {"accept_arrival": arrivals.share} if arrivals.known else {}
    sizes: dict[str, int | None] = dict.fromkeys(found)
    if arrivals.recorded is not None:
        sizes["accept_arrival"] = int((log.alerts["reply"] == "accept").sum())
    for reply in ("accept", "reject"):
        delays = log.alerts.loc[log.alerts["reply"] == reply, "delay_s"]
        found[reply] = len(delays) / len(log.alerts)
        sizes[reply] = len(log.alerts)
        if values := delays.dropna().sort_values().tolist():
            found[f"{reply}_delay_s"] = Delay.model_construct(values=values)
            sizes[f"{reply}_delay_s"] = len(values)
            check_not_minutes(f"{reply}_delay_s in the log", float(np.median(values)))
    if "reject_delay_s" not in found:
        # `calibrate` falls back on the same preset.
        found["reject_delay_s"] = presets.REPLIES["goodsam-nz"].reject_delay_s
        if found["reject"]:
            record_reading(
                f"{log.label} gives no reject a delay, so the goodsam-nz preset's delays are "
                "used, unless reject_delay_s is set."
            )
    return _Logged(replies=ReplySettings.model_construct(**found), sample_sizes=sizes)
