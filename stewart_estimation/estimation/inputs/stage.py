"""One step in turning a driver's messages into the samples that its sensor took."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding

# A stamp in ns, and six values. Plain lists, because arrays are slow at this size.
Row = tuple[int, list[float]]
# Says that the samples from the second stamp on do not continue those up to the first.
Interrupt = Callable[[int, int], None]
SHOWN_FOR_NS = 10**10  # a finding about a passing event


class Stage(ABC):
    @abstractmethod
    def add(self, stamp_ns: int, values: list[float]) -> list[Row] | None:
        """The rows that are ready now. None, the usual answer, stands for this row as it is."""

    @abstractmethod
    def skim(self, series: Series) -> bool:
        """A fast path for logs: take all these rows if `add` would change none, and else none."""

    def flush(self) -> list[Row]:
        """The rows that are still held back."""
        return []

    @abstractmethod
    def findings(self) -> list[Finding]:
        """What is wrong with the stream now."""
