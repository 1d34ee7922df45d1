"""One uncertain assumption, and what moving it does to the parameters."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from cfrsim.scenario.uncertain import SETTINGS
from cfrsim.simulation.parameters import Parameters

# The low and the high end of a range.
Ends = tuple[float, float]


class GroupIndex(NamedTuple):
    """One group of zones in one period: an index into `Behaviours.parameters`."""

    period: int
    group: int


@dataclass(frozen=True, kw_only=True)
class Assumption:
    """A setting with a range. A position runs from 0 at the low end to 1 at the high end.

    report/uncertainty.py puts it into words.
    """

    name: str  # in output files: its key, after any place, as in "where.rural.replies.accept"
    key: str  # the setting that it is known by
    moves: tuple[str, ...]  # the settings that it changes, all together
    ends: dict[GroupIndex, Ends]  # for each group that it covers, the city-wide one first
    scaled: bool = False  # whether the ends multiply the setting, or replace it
    setting: float | str | None = None  # the scenario's own, where one value can stand for it
    models: tuple[str, ...] = ()  # the survival models to try, which take the place of ends
    place: tuple[str, ...] = ()  # as written under [uncertain], such as ("where", "rural")
    partly_replaced: bool = False  # whether the scenario's own range holds in some groups instead
    with_own_chances: bool = False  # whether it moves replies under a roster's own chances

    @property
    def unit(self) -> str:
        """What `value` is measured in."""
        return "times" if self.scaled else SETTINGS[self.key].unit

    @property
    def usual(self) -> Any:
        """The value that leaves the scenario as it is: a number, a model's name, or None."""
        return 1.0 if self.scaled else self.setting

    def is_amount_of(self, table: str) -> bool:
        """Say whether this moves the number of volunteers, incidents or AEDs in that table."""
        return SETTINGS[self.key].unit == "amount" and self.key.startswith(f"{table}.")

    def value(self, position: float) -> Any:
        """Return the city-wide value, the factor or the model's name at a position."""
        if self.models:
            return self.models[min(int(position * len(self.models)), len(self.models) - 1)]
        low, high = next(iter(self.ends.values()))
        return low + position * (high - low)

    def position(self, value: Any) -> float:
        """Return the position of a value: the inverse of `value`."""
        if self.models:
            return (self.models.index(value) + 0.5) / len(self.models)
        low, high = next(iter(self.ends.values()))
        return float((value - low) / (high - low)) if high > low else 0.0

    def move(self, parameters: list[list[Parameters]], position: float) -> None:
        """Change, in place, the parameters of every group that this assumption covers."""
        table, _ = self.key.split(".")
        is_amount = self.is_amount_of(table)
        for (period, group), (low, high) in self.ends.items():
            own = parameters[period][group]
            value = low + position * (high - low)
            if self.models:
                own.survival_model = self.value(position)
            elif is_amount:
                own.amount_factors[table] *= value / self.usual
            else:
                change = own.scale if self.scaled else own.set
                for key in self.moves:
                    change(key, value)
