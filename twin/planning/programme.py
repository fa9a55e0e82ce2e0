"""The linear programme that mixes a round's moves."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from solver import Floats
from twin.planning.moves import Insert, Move, Shift


class Programme:
    """Minimise gains·x + penalty·Σs, with overshoots + x·effects ≤ s, 0 ≤ x ≤ 1 and 0 ≤ s."""

    def __init__(self, moves: Sequence[Move], gains: Floats, effects: Floats) -> None:
        self._moves, self._gains, self._effects = moves, gains, effects
        self._least, self._most = np.zeros(len(moves)), np.ones(len(moves))
        # Moves that cannot all be made in full share a row.
        rivals: dict[object, Floats] = defaultdict(lambda: np.zeros(len(moves)))
        for index, move in enumerate(moves):
            spell = None if isinstance(move, Insert) else move.spell
            rivals[type(move), move.pump, spell][index] = 1
            if isinstance(move, Shift):
                rivals[move.pump, move.shortens][index] = move.bite
        self._rivals = np.reshape(
            [row for row in rivals.values() if row.sum() > 1], (-1, len(moves))
        )

    def solve(self, overshoots: Floats, penalty: float) -> Floats:
        room = -overshoots
        at_risk = np.maximum(self._effects, 0).sum(axis=0) > room
        count, rivals = int(at_risk.sum()), self._rivals
        matrix = np.block(
            [
                [self._effects[:, at_risk].T, -np.eye(count)],
                [rivals, np.zeros((len(rivals), count))],
            ]
        )
        answer = milp(
            np.r_[self._gains, np.full(count, penalty)],
            constraints=LinearConstraint(matrix, ub=np.r_[room[at_risk], np.ones(len(rivals))]),
            bounds=Bounds(
                np.r_[self._least, np.zeros(count)], np.r_[self._most, np.full(count, np.inf)]
            ),
            options={"presolve": False},
        )
        return (
            self._least if answer.x is None else np.asarray(answer.x[: len(self._moves)]).round(6)
        )

    def settle(self, shares: Floats) -> bool:
        """Decide the moves that add or remove a spell. Returns whether the shares must change."""
        for index, move in enumerate(self._moves):
            if isinstance(move, Insert) or (isinstance(move, Shift) and move.is_whole):
                is_taken = shares[index] > 0.5
                self._most[index] = is_taken
                self._least[index] = is_taken * (shares[index] if isinstance(move, Insert) else 1)
        return bool(((shares < self._least) | (shares > self._most)).any())
