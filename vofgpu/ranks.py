"""The processes that share one run. Each method is called by all of them, in the same order."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Ranks:
    """One process alone."""

    rank, size = 0, 1

    def joined(self, rows: ArrayLike) -> NDArray[Any]:
        """Every rank's rows, one rank after another. Their number may differ between ranks."""
        return np.asarray(rows)

    def sum(self, values: ArrayLike) -> NDArray[Any]:
        return np.asarray(self.joined(np.asarray(values)[None]).sum(axis=0))

    def max(self, values: ArrayLike) -> NDArray[Any]:
        return np.asarray(self.joined(np.asarray(values)[None]).max(axis=0))


ALONE = Ranks()
