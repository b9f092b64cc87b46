"""Random numbers that are looked up by index, so the order of the requests does not matter."""

import numpy as np

from stewart_estimation.numerics.arrays import Array

_BLOCK = 512


class Draws:
    """An endless table of numbers that are uniform between 0 and 1, both excluded."""

    def __init__(self, seed: np.random.SeedSequence, columns: int) -> None:
        self._entropy, self._columns = seed.generate_state(4).tolist(), columns
        self._last: tuple[int, Array] | None = None

    def uniform(self, rows: Array) -> Array:
        blocks, within = np.divmod(rows, _BLOCK)
        values = np.empty((len(rows), self._columns))
        for block in np.unique(blocks).tolist():
            values[blocks == block] = self._block(block)[within[blocks == block]]
        return values

    def normal(self, rows: Array, lower: float = -np.inf) -> Array:
        """Standard normal, truncated below `lower`."""
        from scipy.special import ndtr, ndtri  # slow to import, and most simulations do without

        return -ndtri(self.uniform(rows) * ndtr(-lower))

    def _block(self, index: int) -> Array:
        if self._last is None or self._last[0] != index:
            random = np.random.default_rng([*self._entropy, index % 2**32])
            self._last = index, random.uniform(1e-15, 1.0, (_BLOCK, self._columns))
        return self._last[1]
