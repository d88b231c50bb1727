"""Grouped operations on NumPy arrays that NumPy itself lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def argmax_by_group(group: NDArray[Any], key: NDArray[Any], count: int = 1) -> NDArray[Any]:
    """The positions of the `count` highest keys in each group, in the order of the groups.

    >>> argmax_by_group(np.array([1, 0, 1, 0]), np.array([5.0, 2.0, 7.0, 1.0])).tolist()
    [1, 2]
    """
    order = np.lexsort((-key, group))
    ranked = group[order]
    return np.asarray(order[np.arange(len(group)) - np.searchsorted(ranked, ranked) < count])
