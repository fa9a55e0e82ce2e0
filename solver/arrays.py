"""Names the type of the arrays that the solver takes and returns."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
