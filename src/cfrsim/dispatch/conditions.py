"""Replies, travel and the timeline, packed into arrays for the compiled code."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from cfrsim.arrays import Floats
from cfrsim.dispatch.delays import delay_values, mid_shares
from cfrsim.dispatch.logged import logged_replies
from cfrsim.inputs.layers import label
from cfrsim.scenario import presets
from cfrsim.scenario.behaviour import REPLY_KEYS, Replies, SpeedLine, Travel, check_reply_shares
from cfrsim.scenario.delays import Delay, check_not_minutes
from cfrsim.scenario.model import Behaviour

_DELAYS = ("accept_delay_s", "reject_delay_s", "witness_s", "triage_s", "ambulance_s")
_NUMBERS = (
    "answer_base",  # a volunteer answers with chance base + slope × their own chance
    "answer_slope",
    "accept_share",  # of answers
    "accept_arrival",
    "silent_arrival",
    "intercept_kmh",
    "slope_kmh_per_m",
    "up_to_m",
)
CONDITION = np.dtype(
    [(name, np.float64) for name in _NUMBERS]
    + [(f"{name}_{part}", np.int64) for name in _DELAYS for part in ("start", "size")]
)


class Conditions(NamedTuple):
    """A row for each distinct behaviour. A row's delays are slices of `seconds`."""

    rows: NDArray[np.void]
    seconds: Floats


def speed_line(travel: Travel) -> SpeedLine:
    """Return any travel model as a line of speed against distance, flat beyond its end."""
    if travel.speed_kmh is not None:
        return SpeedLine.model_construct(intercept_kmh=travel.speed_kmh, up_to_m=1e12)
    return travel.speed_line or presets.TRAVEL[travel.preset]


class ConditionsBuilder:
    """Collects behaviours, reading each file once. Its methods raise `ValueError`."""

    def __init__(self, usual: Replies) -> None:
        self._logs: dict[tuple[int, str], Replies] = {}
        self._slices: dict[int, tuple[Delay, int, int]] = {}
        self._tables: list[Floats] = []
        self._rows: list[tuple[float, ...]] = []
        shares = self.resolve(usual)
        # Volunteers' own chances of answering are relative to this city-wide one.
        self.usual_answer: float = shares["accept"] + shares["reject"]

    def resolve(self, replies: Replies) -> dict[str, Any]:
        """Return every reply setting: the table's own, over those of its log or preset."""
        base = presets.REPLIES[replies.preset] if replies.log is None else self._from_log(replies)
        merged = base.given() | replies.given()
        if missing := next((key for key in REPLY_KEYS if key not in merged), None):
            assert replies.log is not None
            raise ValueError(
                f"{label(replies.log)} holds no {missing.split('_')[0]} with a delay to resample. "
                f"Check columns and statuses, or give {missing} beside log."
            )
        check_reply_shares(merged["accept"], merged["reject"])
        return {key: merged[key] for key in REPLY_KEYS}

    def add(self, behaviour: Behaviour) -> int:
        """Return the row that holds a behaviour."""
        settings = self.resolve(behaviour.replies) | dict(behaviour.timeline)
        answer, usual = settings["accept"] + settings["reject"], self.usual_answer
        # Both maps keep every volunteer's chance within 0 to 1, and move the mean to `answer`.
        if answer > usual:
            slope = max(1 - answer, 0) / (1 - usual) if usual < 1 else 0.0
            base = 1 - slope
        else:
            slope, base = (answer / usual if usual else 1.0), 0.0
        settings |= dict(speed_line(behaviour.travel))
        settings |= {"answer_base": base, "answer_slope": slope}
        settings["accept_share"] = settings["accept"] / answer if answer else 0.0
        slices = [n for name in _DELAYS for n in self._slice(name, settings[name])]
        self._rows.append((*(settings[name] for name in _NUMBERS), *slices))
        return len(self._rows) - 1

    def build(self) -> Conditions:
        """Return the behaviours added so far."""
        return Conditions(np.array(self._rows, dtype=CONDITION), np.concatenate(self._tables))

    def answer_chances(self, spread: float) -> Floats:
        """Return equally likely chances of answering: a beta distribution around the usual one."""
        mean = self.usual_answer
        if spread == 0:
            return np.array([mean])
        if spread**2 >= mean * (1 - mean):
            raise ValueError(
                f"volunteers.response_sd = {spread:g}: With {mean:.0%} of alerts answered, it "
                f"must be below {(mean * (1 - mean)) ** 0.5:.3f}. Lower it."
            )
        size = mean * (1 - mean) / spread**2 - 1
        return np.asarray(special.betaincinv(mean * size, (1 - mean) * size, mid_shares(4096)))

    def _slice(self, name: str, delay: Delay) -> tuple[int, int]:
        if id(delay) not in self._slices:
            values = delay_values(delay)
            if delay.typical_s() is None:
                try:
                    check_not_minutes(name, float(np.median(values)))
                except ValueError as error:
                    raise ValueError(f"{name}, {delay.describe()}: {error}") from None
            self._slices[id(delay)] = (delay, sum(map(len, self._tables)), len(values))
            self._tables.append(values)
        return self._slices[id(delay)][1:]

    def _from_log(self, replies: Replies) -> Replies:
        key = id(replies.log), repr(replies.reading())
        if key not in self._logs:
            self._logs[key] = logged_replies(replies)
        return self._logs[key]
