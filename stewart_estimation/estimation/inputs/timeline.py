"""Decides which stamps to believe, from the samples alone.

The legs' stamps define the time. A sample whose stamp is far from theirs is set aside as an
outlier. If the legs continue from their own outliers, the time has really jumped. The outliers are
then used after all, so no sample is lost in a jump.
"""

import math
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from stewart_estimation.estimation.inputs.sequencer import (
    ALL_LEGS,
    LONG_AGO,
    Epoch,
    Sequencer,
    legs_in,
)
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array

RESTART: Epoch = (0, {})  # a marker: the epochs after it start a new history

_MIN_REACH_NS = NS_PER_S // 4
_STEPS_IN_REACH = 10  # periods; a slow sensor's usual step must not count as a jump
_CONFIRMATIONS = 3  # samples that prove a jump
_MAX_OUTLIERS = 4096
_MANY = 50  # late samples, each within a second of the last, that give a warning
_COMMAND_WAIT_NS = NS_PER_S // 50  # commands may pause, and the estimate must not
_LONGEST_BACKLOG_NS = 5 * NS_PER_S

_Sample = tuple[int, str, Array, int]


class Timeline:
    """Samples in, in any order; epochs out, in stamp order between one `RESTART` and the next."""

    def __init__(self, streams: Sequence[str], max_wait_ns: int, legs_hold: bool = False) -> None:
        """If `legs_hold`, the legs' rows are commands, each in force until the next."""
        self._legs_hold = legs_hold
        self.has_split_legs = False  # whether any row has lacked a leg
        self._streams = streams
        self._max_wait_ns = max_wait_ns
        self._reach_ns = max(max_wait_ns, _MIN_REACH_NS)
        self._dropped: Counter[str] = Counter()
        self._late_runs: dict[str, tuple[int, int]] = {}  # of late samples: count before, last time
        self._restarts = 0
        self._sequencer: Sequencer | None = None
        self._legs_ns = LONG_AGO  # the legs' newest stamp that was believed
        self._outliers: dict[str, deque[_Sample]] = {}  # since the stream's last good sample
        self._outliers_since: dict[str, int] = {}  # the newest believed stamp when they began
        self._offsets: dict[str, int] = {}  # of the streams that are on another clock
        self._agrees_since: dict[str, int] = {}

    def add(self, stamp_ns: int, name: str, values: Array) -> list[Epoch]:
        legs = 0
        if name == "legs":
            legs = ALL_LEGS
            if not math.isfinite(sum(values.tolist())):
                legs, self.has_split_legs = legs_in(values), True
        sequencer = self._sequencer
        if (
            sequencer is None
            or self._outliers
            or not sequencer.released_ns < stamp_ns <= sequencer.newest_ns + self._reach_ns
        ):
            return self._screen((stamp_ns, name, values, legs))
        if legs:
            self._legs_ns = stamp_ns
        return sequencer.add(stamp_ns, name, values, legs)

    def flush(self) -> list[Epoch]:
        sequencer, run = self._sequencer, self._outliers.get("legs")
        if sequencer is None:
            return []
        epochs = []
        if run and run[0][0] > sequencer.newest_ns:
            # The data has ended. Use the outliers, unless it is one stamp after a steady stream.
            source = sequencer.source("legs", run[0][3])
            if run[-1][0] > run[0][0] or not (source and source.step_ns):
                epochs = self._use_outliers(sequencer)
        return epochs + sequencer.flush()

    def status(self) -> Status:
        status = Status(values={f"{name} dropped": self._dropped[name] for name in self._streams})
        status.values["restarts after a jump in time"] = self._restarts
        offsets = dict(self._offsets)
        for name, run in self._outliers.items():  # in a sorted log, such a stream may come last
            if name != "legs" and self._sequencer and self._is_lasting(run):
                ahead_ns = run[-1][0] - self._sequencer.newest_ns
                if abs(ahead_ns) > self._reach_ns:
                    offsets.setdefault(name, ahead_ns)
        for name, offset_ns in offsets.items():
            message = (
                f"the {name} stamps are {abs(offset_ns) / NS_PER_S:.3f} s "
                f"{'ahead of' if offset_ns > 0 else 'behind'} the legs', so the legs carry on "
                "alone; stamp both with one clock, or raise inputs.max_wait if one only comes late"
            )
            status.findings.append(Finding(Level.ERROR, f"{name}_clock", message))
        for name, (before, last_ns) in self._late_runs.items():
            count = self._dropped[name] - before
            if count >= _MANY and self._legs_ns - last_ns < NS_PER_S and not offsets:
                message = (
                    f"{count} {name} samples were dropped, as they came after the estimate had "
                    "passed their stamps. Give the samples of all streams in the order of their "
                    "stamps, as run(log) does, or raise inputs.max_wait. If the stamps repeat, "
                    "they have too few digits"
                )
                status.findings.append(Finding(Level.WARN, f"{name}_dropped", message))
        return status

    def waiting(self, name: str) -> Series:
        """The samples of this stream that wait for the first legs."""
        run = () if self._sequencer else self._outliers.get(name, ())
        return Series(np.array([s[0] for s in run], np.int64), np.array([s[2] for s in run]))

    def _screen(self, sample: _Sample) -> list[Epoch]:
        stamp_ns, name, _, legs = sample
        sequencer = self._sequencer
        if sequencer is None:
            self._set_aside(sample)
            return self._start(stamp_ns) if name == "legs" else []
        source = sequencer.source(name, legs)
        reach_ns = max(self._reach_ns, _STEPS_IN_REACH * (source.step_ns if source else 0))
        if name == "legs":
            return self._screen_legs(sequencer, sample, reach_ns)
        fits = sequencer.released_ns < stamp_ns <= sequencer.newest_ns + reach_ns
        if name in self._offsets:
            near = abs(stamp_ns - self._legs_ns) <= self._reach_ns
            if not self._agrees_again(name, near):
                self._set_aside(sample)
                if not near:
                    self._offsets[name] = stamp_ns - self._legs_ns
                return []
        elif not fits:
            self._set_aside(sample)
            if self._legs_ns - self._outliers_since[name] > 2 * self._reach_ns:
                self._offsets[name] = stamp_ns - self._legs_ns
            elif stamp_ns <= sequencer.released_ns:
                sequencer.note(stamp_ns, name, legs)
            return []
        self._outliers.pop(name, None)
        return sequencer.add(*sample)

    def _agrees_again(self, name: str, near: bool) -> bool:
        """Whether a stream's clock agrees with the legs' again.

        It must agree for a while: if the legs stop, a wrong clock reaches their last stamp too.
        """
        if not near:
            self._agrees_since.pop(name, None)
        elif self._legs_ns - self._agrees_since.setdefault(name, self._legs_ns) > self._reach_ns:
            del self._offsets[name], self._agrees_since[name]
        return name not in self._offsets

    def _screen_legs(self, sequencer: Sequencer, sample: _Sample, reach_ns: int) -> list[Epoch]:
        stamp_ns, _, _, legs = sample
        is_late = max(self._legs_ns, sequencer.newest_ns - reach_ns) < stamp_ns
        if self._legs_hold and is_late and stamp_ns <= sequencer.released_ns:
            self._legs_ns = stamp_ns  # use a late command, as no other may follow soon
            return sequencer.add(sequencer.released_ns + 1, *sample[1:])
        if sequencer.released_ns < stamp_ns <= sequencer.newest_ns + reach_ns:
            self._outliers.pop("legs", None)
            self._legs_ns = stamp_ns
            return sequencer.add(*sample)
        is_ahead = stamp_ns > sequencer.newest_ns
        run = self._outliers.get("legs")
        if run and (
            is_ahead != (run[-1][0] > sequencer.newest_ns) or stamp_ns < run[-1][0] - self._reach_ns
        ):
            del self._outliers["legs"]  # this sample does not confirm the earlier outliers
        run = self._set_aside(sample)
        if is_ahead:
            confirmations = {outlier[0] for outlier in run if outlier[3] & legs or not legs}
            return self._use_outliers(sequencer) if len(confirmations) >= _CONFIRMATIONS else []
        if stamp_ns > max(self._legs_ns, sequencer.newest_ns - _LONGEST_BACKLOG_NS):
            # Late but in order: either a queue is emptying, or another stream's clock is ahead.
            self._legs_ns = stamp_ns
            waited_ns = sequencer.newest_ns - self._outliers_since["legs"]
            if waited_ns <= 2 * self._reach_ns:
                sequencer.note(stamp_ns, "legs", legs)
                return []
            ahead_ns = sequencer.newest_ns - stamp_ns
            epochs = self._restart(sequencer, stamp_ns)
            self._offsets = {name: ahead_ns for name in self._streams if name != "legs"}
            self._outliers = {name: deque(maxlen=_MAX_OUTLIERS) for name in self._offsets}
            return epochs
        return self._restart(sequencer, run[0][0]) if self._is_lasting(run) else []

    def _is_lasting(self, run: deque[_Sample]) -> bool:
        return len(run) >= _CONFIRMATIONS and run[-1][0] - run[0][0] > self._reach_ns

    def _set_aside(self, sample: _Sample) -> deque[_Sample]:
        name = sample[1]
        if name not in self._outliers:
            self._outliers[name] = deque(maxlen=_MAX_OUTLIERS)
            self._outliers_since[name] = self._sequencer.newest_ns if self._sequencer else 0
        if self._sequencer and sample[0] <= self._sequencer.released_ns:
            before, last_ns = self._late_runs.get(name, (0, LONG_AGO))
            is_new = abs(self._legs_ns - last_ns) > NS_PER_S
            self._late_runs[name] = self._dropped[name] if is_new else before, self._legs_ns
        self._dropped[name] += 1
        self._outliers[name].append(sample)
        return self._outliers[name]

    def _restart(self, sequencer: Sequencer, start_ns: int) -> list[Epoch]:
        self._restarts += 1
        self._offsets, self._agrees_since, self._late_runs = {}, {}, {}
        return [*sequencer.flush(), RESTART, *self._start(start_ns)]

    def _start(self, start_ns: int) -> list[Epoch]:
        wait_ns = min(self._max_wait_ns, _COMMAND_WAIT_NS) if self._legs_hold else self._max_wait_ns
        self._sequencer = Sequencer(
            self._streams, self._max_wait_ns, start_ns, self._dropped, wait_ns
        )
        run = self._outliers["legs"]
        while run[0][0] < start_ns - self._reach_ns:
            run.popleft()
        return self._use_outliers(self._sequencer, is_start=True)

    def _use_outliers(self, sequencer: Sequencer, is_start: bool = False) -> list[Epoch]:
        """Pass on the legs' outliers, and those of other streams that are near them."""
        outliers, self._outliers = self._outliers, {}
        self._legs_ns = max(outlier[0] for outlier in outliers["legs"])
        since_ns, taken = sequencer.released_ns, []
        for name, run in outliers.items():
            if name in self._offsets:
                self._outliers[name] = run
                continue
            self._dropped[name] -= len(run)
            for outlier in run:
                if since_ns < outlier[0] <= self._legs_ns + self._reach_ns:
                    taken.append(outlier)
                elif outlier[0] > self._legs_ns or run[-1][0] <= since_ns:
                    self._set_aside(outlier)
                    self._outliers_since[name] = self._legs_ns
                elif not is_start:  # samples from before the first legs are not counted
                    self._dropped[name] += 1
        taken.sort(key=lambda outlier: outlier[0])
        return [epoch for outlier in taken for epoch in sequencer.add(*outlier)]
