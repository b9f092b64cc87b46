"""Array types, and time as whole nanoseconds."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    Array: TypeAlias = NDArray[Any]
else:
    Array = np.ndarray
    ArrayLike = Any

__all__ = ["NS_PER_S", "Array", "ArrayLike", "frozen", "to_ns"]

# Stamps are integers because a double resolves a calendar time to only 240 ns.
NS_PER_S = 1_000_000_000


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)


def frozen(values: ArrayLike) -> Array:
    """A read-only float copy."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
