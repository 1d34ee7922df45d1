"""Choosing a policy for groups of slots, and giving up what noise cannot tell from nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.studies.optimize.scores import BURDENS, Scores, mean_and_noise
from cfrsim.studies.optimize.solver import TOLERANCE, Solution, solve, undominated

TODAY = 0  # the option of keeping the baseline's policy, whatever that is in each slot
TIME_LIMIT_S = 60.0


@dataclass(frozen=True)
class Problem:
    """Slots of one unit share an option. Gains and costs are changes from the baseline."""

    name: str
    unit_of: Ints  # by slot; -1 where there are no incidents, and the policy stays
    gain: Floats  # by unit and option
    cost: Floats  # by unit, option and burden
    allowed: Bools  # by unit and option
    block_gains: Floats  # by unit, block and option

    @classmethod
    def of(cls, name: str, unit_of: Ints, scores: Scores, allowed: Bools) -> "Problem":
        """Add up the slots. A unit may take an option only if all its slots may."""
        active = unit_of >= 0

        def summed(values: Floats | Bools) -> Floats:
            total = np.zeros((unit_of.max() + 1, *values.shape[1:]))
            np.add.at(total, unit_of[active], values[active])
            return total

        gain, cost = (
            summed(scores.change(scores.objective)[..., 0]),
            summed(scores.change(*BURDENS)),
        )
        blocks = summed(scores.block_gains.swapaxes(0, 1))
        return cls(name, unit_of, gain, cost, summed(~allowed) == 0, blocks)

    @cached_property
    def _worth_trying(self) -> Bools:
        return undominated(self.gain, self.cost, self.allowed)

    def best(self, room: Floats, *, time_limit_s: float = TIME_LIMIT_S) -> Solution:
        """Return the best option by unit, given how far each burden may rise from today's."""
        return solve(self.gain, self.cost, self._worth_trying, room, time_limit_s=time_limit_s)

    def lightest(self, weights: Floats, room: Floats) -> Solution:
        """Return the options with the least weighted sum of burdens."""
        relief = -self.cost @ weights
        kept = undominated(relief, self.cost, self.allowed)
        return solve(relief, self.cost, kept, room, time_limit_s=TIME_LIMIT_S)

    def burden(self, choice: Ints) -> Floats:
        """Return the change in each burden."""
        return np.asarray(self.cost[np.arange(len(choice)), choice].sum(axis=0))

    def by_slot(self, choice: Ints) -> Ints:
        """Return each slot's option."""
        return np.where(self.unit_of >= 0, choice[self.unit_of], TODAY)

    def simplified(self, best: Ints, room: Floats, ranks: Sequence[int]) -> Ints:
        """Swap options for ones of lower rank, as far as the budget and the noise allow.

        The loss must be within noise in the unit and in total, since many losses that are each
        too small to see can add up to a real one.
        """
        choice, rank = best.copy(), np.array(ranks)
        used, lost, noise_so_far = self.burden(best), 0.0, 0.0
        for unit, option in enumerate(best):
            gains = self.block_gains[unit]
            loss, noise = mean_and_noise(gains[:, [option]] - gains)
            # Units count as independent: swaps picked for a noisy sum would excuse any loss.
            total_noise = np.hypot(noise_so_far, noise)
            after = used + self.cost[unit] - self.cost[unit, option]
            fits = (after <= room + TOLERANCE).all(axis=1)
            simpler = self.allowed[unit] & (rank < rank[option])
            swaps = np.flatnonzero(simpler & fits & (loss <= noise) & (lost + loss <= total_noise))
            if len(swaps):
                swap = swaps[np.lexsort((loss[swaps], rank[swaps]))[0]]
                choice[unit], used = swap, after[swap]
                lost, noise_so_far = lost + loss[swap], total_noise[swap]
        return choice
