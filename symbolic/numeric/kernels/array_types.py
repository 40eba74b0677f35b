"""The types of what kernels pass to each other."""

from collections.abc import Callable
from typing import cast

import numpy as np

Floats = np.ndarray
"""A value for each policy, or a NumPy float where all share one. That acts as an array without axes."""

Numbers = Floats | float
"""Either of those, or a Python float: enough for arithmetic, though not for an array's methods."""

Rows = np.ndarray | slice | int | np.integer
"""Some policies, by their positions, a mask or a slice; or one policy."""

SlotFormulas = Callable[..., tuple[Floats, ...]]
"""A generated function. It takes NumPy floats or arrays that broadcast together, the policy's slots last."""

numpy_float = cast(Callable[[Numbers], Floats], np.float64)
"""`np.float64`, typed as the array without axes that it stands for."""
