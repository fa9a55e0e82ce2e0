"""The type of the arrays that the solver takes and gives."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
