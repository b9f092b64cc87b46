"""Changing a running estimator's config with no gap in its estimates."""

from collections.abc import Callable

from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Level
from stewart_estimation.numerics.arrays import to_ns

WARM_UP_NS = to_ns(2.0)  # for which a successor runs unseen, at least
_PATIENCE_NS = to_ns(20.0)

Feed = Callable[[Estimator], list[Estimate]]  # gives one sample to an estimator


class Handover:
    """Holds the estimator in use. A successor gets the same samples until it has settled."""

    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator
        self.refusal = ""  # why the last successor was dropped
        self._successor: Estimator | None = None
        self._from_ns = 0
        self._offered_ns: int | None = None  # the newest estimate's stamp when the successor came
        self._newest_ns: int | None = None

    def offer(self, successor: Estimator, from_ns: int) -> None:
        """No estimate stamped before `from_ns` comes from the successor."""
        self.refusal, self._from_ns, self._offered_ns = "", from_ns, None
        if self._newest_ns is None:  # nothing has been published, so there is no gap to avoid
            self.estimator = successor
        else:
            self._successor = successor

    def feed(self, give: Feed) -> list[Estimate]:
        estimates = give(self.estimator)
        if estimates:
            self._newest_ns = estimates[-1].stamp_ns
        if self._successor is None:
            return estimates
        theirs, newest_ns = give(self._successor), self._newest_ns or 0
        if self._offered_ns is None and (theirs or estimates):
            self._offered_ns = (theirs or estimates)[-1].stamp_ns
        if self._offered_ns is None:
            return estimates
        due_ns = max(self._from_ns, self._offered_ns + WARM_UP_NS)
        if theirs and theirs[0].stamp_ns >= due_ns:
            if self._goes_ahead(self._successor):
                return estimates + [e for e in theirs if e.stamp_ns > newest_ns]
        elif estimates and abs(newest_ns - self._offered_ns) > _PATIENCE_NS:
            self._successor, self.refusal = None, "it gave no estimate at the agreed time"
        return estimates

    def _goes_ahead(self, successor: Estimator) -> bool:
        """Takes the successor, unless it has an error that the estimator in use has not."""
        known = {finding.code for finding in self.estimator.status().findings}
        errors = [f for f in successor.status().findings if f.level == Level.ERROR]
        self.refusal = "; ".join(f.message for f in errors if f.code not in known)
        self._successor = None
        if not self.refusal:
            self.estimator = successor
        return not self.refusal
