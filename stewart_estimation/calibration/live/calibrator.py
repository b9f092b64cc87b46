"""What the calibrator remembers, when it fits, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stewart_estimation.calibration.fit.lesson import Lesson
from stewart_estimation.calibration.live.background import BackgroundFit
from stewart_estimation.calibration.live.file import save_calibration
from stewart_estimation.calibration.machine.result import MachineCalibration, residual_left
from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.log import Log
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import to_ns

_CLEAR_GAIN = 0.5  # the `residual_left` below which a result is applied automatically
_LEAST_MOTION = 10.0  # s
_RESTART_NS = to_ns(1.0)  # by which the legs' stamps go back when their clock restarts
_CHANGES = ("backlash_grown", "payload_changed")


@dataclass(frozen=True)
class Report:
    """How a fit ended."""

    is_written: bool  # it gave a new config, which `Calibrator.pending` now holds
    text: str
    was_requested: bool


class Calibrator:
    """Fits on request, and checks the machine against its config as new motion comes in.

    A request is fitted on the best motion so far. A check is fitted on the motion since the last
    check, so that a change of the machine is not diluted by older data.
    """

    def __init__(
        self, config: Config, path: Path, in_child: Callable[[], None] | None = None
    ) -> None:
        self.config = config  # the one that the estimators use
        self.pending: Config | None = None  # written, and not yet applied
        self._path, self._in_child = path, in_child
        self._fit: BackgroundFit | None = None
        self._checked: Log | None = None  # the data of the running fit, if that is a check
        self._flaws: list[Finding] = []
        self._unwritten: list[Finding] = []
        self._last_fit = "none yet"
        self.forget_motion()

    def forget_motion(self) -> None:
        self._best = Lesson(self.config, forgets=True)
        self._recent = Lesson(self.config, forgets=True)
        self._legs_ns = -np.inf

    def add(self, piece: Log) -> None:
        if piece.legs:
            middle_ns = float(np.median(piece.legs.stamps_ns))
            if middle_ns < self._legs_ns - _RESTART_NS:
                self.forget_motion()
            self._legs_ns = middle_ns
        self._best.add(piece)
        self._recent.add(piece)

    def request_fit(self) -> None:
        """Raises StewartError if there is nothing to fit, or if a request is being served."""
        if self._fit and self._checked is None:
            raise StewartError(f"a calibration is running already ({self._fit.step})")
        if (seconds := self._best.excitation().seconds) < _LEAST_MOTION:
            raise StewartError(
                f"only {seconds:.0f} s of motion have arrived from both the legs and the IMU; move "
                "the machine along and about all axes for a minute or two, and call again"
            )
        self._start(self._best.log(), is_check=False)

    def poll(self) -> Report | None:
        """Call it about once a second. It starts a check that is due, and collects a result."""
        if self._fit is None:
            if self._is_check_due():
                log, self._recent = self._recent.log(), Lesson(self.config, forgets=True)
                self._start(log, is_check=True)
            return None
        if not self._fit.is_done:
            return None
        try:
            report = self._take(self._fit.result())
        except StewartError as error:
            report = Report(False, str(error), self._checked is None)
        self.stop()
        self._last_fit = report.text.splitlines()[0]
        return report

    def note_applied(self) -> None:
        assert self.pending is not None
        if self._checked is not None:  # it compares the machine with the old config
            self.stop()
        self.config, self.pending, self._flaws = self.pending, None, []

    def stop(self) -> None:
        if self._fit:
            self._fit.close()
        self._fit = self._checked = None

    def status(self) -> Status:
        excitation = self._best.excitation()
        if self._fit:
            state = f"{'calibrating' if self._checked is None else 'checking'}: {self._fit.step}"
        else:
            state = "ready to apply" if self.pending else "listening"
        values: dict[str, float | int | str] = {
            "state": state,
            "motion kept (s)": round(excitation.seconds),
            "excited": ", ".join(excitation.axes) or "nothing",
            "needs": "; ".join(excitation.needs) or "nothing",
            "last fit": self._last_fit,
            "file": str(self._path),
        }
        return Status(self._flaws + self._unwritten, values)

    def _start(self, log: Log, is_check: bool) -> None:
        self.stop()
        try:
            self._fit = BackgroundFit(self.config, log, self._in_child)
        except OSError as error:
            self._last_fit = f"the fit cannot start: {error}"
            if not is_check:
                raise StewartError(self._last_fit) from None
        else:
            self._checked = log if is_check else None

    def _is_check_due(self) -> bool:
        """A machine that mostly rests may never have that much motion in three minutes."""
        period, seconds = self.config.calibration.check_period, self._recent.excitation().seconds
        is_enough = seconds >= period or not self._recent.is_whole
        return bool(period) and seconds >= _LEAST_MOTION and is_enough

    def _take(self, result: MachineCalibration) -> Report:
        is_request = self._checked is None
        self._flaws = result.flaws
        if self._checked is not None and any(flaw.code in _CHANGES for flaw in self._flaws):
            self._best = Lesson(self.config, forgets=True)  # the rest is of another machine
            self._best.add(self._checked)
            self._best.add(self._recent.log())
        is_clear = residual_left(result.held_out) < _CLEAR_GAIN
        is_wanted = is_request or (is_clear and self.config.calibration.apply == "automatic")
        remarks = [f"Note: {finding.message}." for finding in self._flaws + result.findings]
        if not (result.found and is_wanted):
            verdict = result.summary() if is_request else "Checked the machine against its config."
            return Report(False, "\n".join([verdict, *remarks]), is_request)
        self._unwritten = []
        try:
            save_calibration(self._path, result.config)
        except StewartError as error:
            self._unwritten = [Finding(Level.WARN, "calibration_not_written", str(error))]
            raise
        self.pending = result.config
        remarks = [f"Note: {finding.message}." for finding in result.findings]
        remarks += [f"Note: {f.message.partition(';')[0]}." for f in self._flaws]
        text = "\n".join([result.summary(), *remarks, f"Wrote {self._path}"])
        return Report(True, text, is_request)
