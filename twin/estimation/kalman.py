"""The measurement update of a Kalman filter, made robust against outliers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver import Floats

# A reading is an outlier when it is this many standard deviations from what the prior and all the
# other sensors imply. Normal noise goes so far about once in 150,000 readings.
OUTLIER_SCORE = 4.5
# An outlier's variance is inflated until it is only this many standard deviations off. It is a
# judgement: the reading keeps some pull, so that a real change is still followed in the end.
DOWNWEIGHTED_SCORE = 2.0
# A judgement. If more readings than this disagree at once, it is the model that is wrong.
MAX_OUTLIERS = 10
# Innovations are clipped to this many standard deviations. The weight that remained to a larger one
# would be lost in round-off.
MAX_SCORE = 1e5
# These two only keep divisions finite.
MIN_PRECISION = 1e-12
TINY = 1e-30


@dataclass(frozen=True, slots=True)
class Prior:
    """The predicted state, before the readings are taken in."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True, slots=True)
class Correction:
    """The result of a measurement update. Sensors that were not used have zeros throughout."""

    mean: Floats
    covariance: Floats
    jacobian: Floats  # The matrix H, [sensor, unknown].
    innovation: Floats  # Each reading, less its value as predicted from the prior.
    precision: Floats  # The inverse of the innovations' covariance S.
    robust_precision: Floats  # The same, after the outliers' variances were inflated.
    gain: Floats
    cost: float  # The chi-squared of the innovations, with each outlier capped at the threshold.
    outliers: int

    @property
    def worst_score(self) -> float:
        """How far the worst reading is from what the others imply, in standard deviations."""
        spreads = np.sqrt(np.maximum(np.diag(self.precision), TINY))
        return float((np.abs(self.precision @ self.innovation) / spreads).max(initial=0))

    def scores_along(self, directions: Floats) -> tuple[Floats, Floats]:
        """Test the innovations for disturbances that would move the readings along each column.

        Return the z-score of each disturbance, and the information on its size.
        """
        weighted = self.precision @ directions
        information = np.maximum((weighted * directions).sum(axis=0), TINY)
        return self.innovation @ weighted / np.sqrt(information), information


def correct(
    prior: Prior, *, jacobian: Floats, innovation: Floats, noise: Floats, used: NDArray[np.bool_]
) -> Correction:
    """Correct the prior with the used sensors. `noise` is each one's standard deviation."""
    # In units of each sensor's noise, S is the identity plus a positive semidefinite matrix, and so
    # is always safe to invert.
    weight = used / noise
    jacobian, innovation = np.where(used[:, None], jacobian, 0.0), np.where(used, innovation, 0.0)
    scaled = jacobian * weight[:, None]
    residual = np.clip(innovation * weight, -MAX_SCORE, MAX_SCORE)
    cross = prior.covariance @ scaled.T
    precision = np.asarray(np.linalg.inv(scaled @ cross + np.eye(len(noise))), np.float64)
    robust, outliers = _downweight_outliers(precision, residual)
    gain = cross @ robust
    covariance = prior.covariance - gain @ cross.T
    scale = np.outer(weight, weight)
    outlier_cost = outliers * (OUTLIER_SCORE**2 - DOWNWEIGHTED_SCORE**2)
    return Correction(
        mean=prior.mean + gain @ residual,
        covariance=(covariance + covariance.T) / 2,
        jacobian=jacobian,
        innovation=innovation,
        precision=precision * scale,
        robust_precision=robust * scale,
        gain=gain * weight,
        cost=float(residual @ robust @ residual) + outlier_cost,
        outliers=outliers,
    )


def _downweight_outliers(precision: Floats, residual: Floats) -> tuple[Floats, int]:
    """Inflate the outliers' variances, worst first. Return the new precision and their number."""
    outliers = 0
    for _ in range(min(len(residual), MAX_OUTLIERS)):
        spreads = np.sqrt(np.maximum(np.diag(precision), MIN_PRECISION))
        scores = np.abs(precision @ residual) / spreads
        worst = int(scores.argmax())
        if not (scores[worst] > OUTLIER_SCORE and precision[worst, worst] > MIN_PRECISION):
            break
        # Adding to one variance changes the inverse by rank one (the Sherman-Morrison formula).
        removed = (1 - (DOWNWEIGHTED_SCORE / scores[worst]) ** 2) / precision[worst, worst]
        precision = precision - removed * np.outer(precision[worst], precision[worst])
        outliers += 1
    return precision, outliers
