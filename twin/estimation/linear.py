"""The network, solved at one value of the unknowns and linearised about it."""

from dataclasses import dataclass

from solver import Floats, Sensitivities, Snapshot, State

# The network is solved at least this accurately, whatever the model asks for, because the solver's
# own error must be well under any sensor's. It is a judgement, at a twentieth of a meter's default.
LOOSEST_ACCURACY = 1e-4


@dataclass(frozen=True, slots=True)
class Linearisation:
    """The readings and the tanks' rates of rise, as linear functions of the unknowns."""

    state: State
    snapshot: Snapshot
    sensitivities: Sensitivities
    point: Floats  # The unknowns that `state` stands for.
    causes: Floats  # [cause, unknown]: how the unknowns move the causes of the sensitivities.
    readings: Floats  # What each sensor would show at the point.
    jacobian: Floats  # [sensor, unknown]
    rates: Floats  # How fast each tank's level rises at the point, in m/s.
    rate_jacobian: Floats  # [tank, unknown]

    def readings_at(self, mean: Floats) -> Floats:
        return self.readings + self.jacobian @ (mean - self.point)

    def rates_at(self, mean: Floats) -> Floats:
        return self.rates + self.rate_jacobian @ (mean - self.point)
