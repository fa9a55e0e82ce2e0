"""One robust update of a Kalman filter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver import Floats

OUTLIER = 4.5  # Standard deviations from what all the other sensors imply.
WILDEST = 1e5  # Taming anything further off would be lost in round-off.
MAX_OUTLIERS = 10  # With more, it is the model that is wrong.
TAMED = 2.0  # An outlier's variance is widened until it is only this far off.


@dataclass(frozen=True, slots=True)
class Prior:
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, slots=True)
class Update:
    """Rows and columns of sensors that were not used are zero."""

    mean: Floats
    covariance: Floats
    response: Floats  # [sensor, unknown]
    innovation: Floats  # Each reading, less what the prior made of it.
    precision: Floats  # The inverse of the innovations' covariance, before any was tamed.
    tamed_precision: Floats
    gain: Floats
    cost: float  # Chi-squared, with each outlier counted as just one.
    outliers: int

    @property
    def worst_score(self) -> float:
        """How far the oddest reading is from what the others imply, in standard deviations."""
        spreads = np.sqrt(np.maximum(np.diag(self.precision), 1e-30))
        return float((np.abs(self.precision @ self.innovation) / spreads).max(initial=0))


def update(
    prior: Prior, response: Floats, innovation: Floats, noise: Floats, used: NDArray[np.bool_]
) -> Update:
    """`noise` is each sensor's standard deviation."""
    # In units of each sensor's noise, the matrix is the identity plus more, and safe to invert.
    weight = used / noise
    response, innovation = np.where(used[:, None], response, 0.0), np.where(used, innovation, 0.0)
    scaled, residual = response * weight[:, None], np.clip(innovation * weight, -WILDEST, WILDEST)
    cross = prior.covariance @ scaled.T
    precision = np.linalg.inv(scaled @ cross + np.eye(len(noise)))
    tamed, outliers = precision, 0
    for _ in range(min(len(noise), MAX_OUTLIERS)):
        scores = np.abs(tamed @ residual) / np.sqrt(np.maximum(np.diag(tamed), 1e-12))
        worst = int(scores.argmax())
        if not (scores[worst] > OUTLIER and tamed[worst, worst] > 1e-12):
            break
        removed = (1 - (TAMED / scores[worst]) ** 2) / tamed[worst, worst]
        tamed, outliers = tamed - removed * np.outer(tamed[worst], tamed[worst]), outliers + 1
    gain = cross @ tamed
    covariance = prior.covariance - gain @ cross.T
    scale = np.outer(weight, weight)
    return Update(
        prior.mean + gain @ residual,
        (covariance + covariance.T) / 2,
        *(response, innovation, precision * scale, tamed * scale, gain * weight),
        float(residual @ tamed @ residual) + outliers * (OUTLIER**2 - TAMED**2),
        outliers,
    )


def scores(fit: Update, directions: Floats) -> tuple[Floats, Floats]:
    """For disturbances that would move the sensors by each column: the innovations' z-score along
    it, and the information that they hold on its size."""
    weighted = fit.precision @ directions
    information = np.maximum((weighted * directions).sum(axis=0), 1e-30)
    return fit.innovation @ weighted / np.sqrt(information), information
