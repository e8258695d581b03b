"""The sweep that decodes by a table. NumPy's `take` would first widen every index."""

import numpy as np

from ..._jit import kernel


@kernel
def look_up(table: np.ndarray, indices: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(indices)):
        values[i] = table[indices[i]]
