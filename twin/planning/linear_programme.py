"""The linear programme that chooses how much of each move to make in one round of a descent."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from solver import Floats
from twin.planning.moves import Insertion, Move, Shift

DECIMALS = 6  # Rounding to these removes what HiGHS leaves within its tolerance of 1e-7.


class LinearProgramme:
    """Minimises costs·x + penalty·Σs, where exceedances + x·effects ≤ s, 0 ≤ x ≤ 1 and 0 ≤ s.

    x is the fraction that is made of each move. `costs[move]` is what a whole move adds to the
    objective, and `effects[move, constraint]` what it adds to each exceedance. The slack variables
    s let the constraints be violated at a price, so that the programme is feasible.
    """

    def __init__(self, moves: Sequence[Move], *, costs: Floats, effects: Floats) -> None:
        self._moves, self._costs, self._effects = moves, costs, effects
        self._lower, self._upper = np.zeros(len(moves)), np.ones(len(moves))
        # Moves that cannot all be made in full share a row, whose sum may be at most 1. They are
        # those of one kind on one interval, a pump's insertions, and the shifts that shorten the
        # same interval.
        rows: dict[object, Floats] = defaultdict(lambda: np.zeros(len(moves)))
        for index, move in enumerate(moves):
            interval = None if isinstance(move, Insertion) else move.interval
            rows[type(move), move.pump, interval][index] = 1
            if isinstance(move, Shift):
                rows[move.pump, move.shortened_interval][index] = move.slack_used
        self._conflicts = np.reshape(
            [row for row in rows.values() if row.sum() > 1], (-1, len(moves))
        )

    def solve(self, exceedances: Floats, penalty: float) -> Floats:
        """Return the fraction of each move to make."""
        margins = -exceedances
        # A constraint that no combination of the moves can violate is left out.
        at_risk = np.maximum(self._effects, 0).sum(axis=0) > margins
        count, conflicts = int(at_risk.sum()), self._conflicts
        matrix = np.block(
            [
                [self._effects[:, at_risk].T, -np.eye(count)],
                [conflicts, np.zeros((len(conflicts), count))],
            ]
        )
        answer = milp(
            np.r_[self._costs, np.full(count, penalty)],
            constraints=LinearConstraint(
                matrix, ub=np.r_[margins[at_risk], np.ones(len(conflicts))]
            ),
            bounds=Bounds(
                np.r_[self._lower, np.zeros(count)], np.r_[self._upper, np.full(count, np.inf)]
            ),
            options={"presolve": False},
        )
        if answer.x is None:
            return self._lower
        return np.asarray(answer.x[: len(self._moves)]).round(DECIMALS)

    def fix_discrete_moves(self, fractions: Floats) -> bool:
        """Round each move that adds or removes an interval to yes or no, for all later solves.

        Return whether `fractions` conflicts with that, so that the programme must be solved again.
        """
        for index, move in enumerate(self._moves):
            is_insertion = isinstance(move, Insertion)
            if is_insertion or (isinstance(move, Shift) and move.removes_interval):
                is_taken = fractions[index] > 0.5
                self._upper[index] = is_taken
                self._lower[index] = is_taken * (fractions[index] if is_insertion else 1)
        return bool(((fractions < self._lower) | (fractions > self._upper)).any())
