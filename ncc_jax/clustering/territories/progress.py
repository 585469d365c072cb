"""How far the search for territories has come, and whether more rounds are worth their time."""

import numpy as np

from ncc_jax.core.search.tuning import Grain, Tuning


def annealing_steps(n: float, base: float = Tuning.territory_steps[0]) -> float:
    """Returns the length of one annealing of `n` points."""
    _, factor, power = Tuning.territory_steps
    return min(base, Tuning.territory_steps_a_pair * n**2) + factor * n**power


class Progress:
    """Counts the rounds of one run.

    Attributes:
        steps: of a replica in one round.
        usual_rounds: in a run that gains no more.
        affordable_rounds: in all runs, where those can end far apart.
        new_costs: of the annealings from new starts.
        best_costs: after each round of refining.
    """

    def __init__(self, n: int, grain: Grain, has_layout: bool) -> None:
        self.steps, self._grain, self._has_layout = annealing_steps(n), grain, has_layout
        usual = np.clip(Tuning.territory_effort / self.steps, Tuning.fewest_rounds, grain.rounds)
        self.usual_rounds, self.affordable_rounds = int(usual), Tuning.puzzle_steps / self.steps
        self.rounds = self.stale_rounds = 0
        self.new_costs: list[float] = []
        self.best_costs: list[float] = []

    def count(self, before: float, after: float) -> None:
        """Counts a round by the best plan's costs, which are infinite without one."""
        least = self._grain.layout_gain if self._has_layout else Tuning.worthwhile
        is_stale = np.isfinite(after) and after >= before * (1 - least)
        self.rounds, self.stale_rounds = self.rounds + 1, self.stale_rounds + 1 if is_stale else 0

    @property
    def is_still_gaining(self) -> bool:
        """Whether to wait for more kicks, which gain in leaps with idle rounds between."""
        costs = self.best_costs
        if self.rounds >= self.affordable_rounds or not costs:
            return False
        return costs[len(costs) // 2] > costs[-1] * (1 + Tuning.settled_gain)

    def is_settled(self, cost: float, is_regional: bool, has_draft: bool) -> bool:
        """Says whether the best plan's `cost` is confirmed, or has had its rounds."""
        patience = min(Tuning.patient_steps / self.steps, Tuning.most_patience)
        is_stale = self.stale_rounds >= max(self._grain.layout_patience, patience)
        if self._has_layout and is_regional and is_stale and not has_draft:
            return self.rounds >= Tuning.fewest_rounds
        confirmations = (np.array(self.new_costs) <= cost * (1 + Tuning.same_territories)).sum()
        goes_on = is_regional and (has_draft or self.stale_rounds < Tuning.stale_rounds)
        most = self.usual_rounds * (Tuning.longest_territories if goes_on else 1)
        return bool(confirmations >= Tuning.confirmations or self.rounds >= most)
