"""One step in turning a driver's messages into the samples that its sensor took."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from stewart_estimation.model.status import Finding

# A stamp in ns, and six values. Plain lists, because arrays are slow at this size.
Row = tuple[int, list[float]]
# Reports a break in a stream: the last stamp before the break, and the first one after it.
Interrupt = Callable[[int, int], None]
SHOWN_FOR_NS = 10**10  # how long a finding about a single event stays


class Stage(ABC):
    @abstractmethod
    def add(self, stamp_ns: int, values: list[float]) -> list[Row] | None:
        """The rows that are ready now. None, the usual result, means this row, unchanged."""

    def flush(self) -> list[Row]:
        """The rows that are still held back."""
        return []

    @abstractmethod
    def findings(self) -> list[Finding]:
        """What is wrong with the stream now."""
