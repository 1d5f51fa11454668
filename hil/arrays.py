"""Names for the kinds of NumPy array that signatures mention."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
RealArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]

__all__ = ["Array", "ArrayLike", "ComplexArray", "RealArray"]
