"""How well the cameras and the pose loop did on the simulated machine."""

import numpy as np

from stewart_estimation.analysis.digest import Digest
from stewart_estimation.analysis.estimate_report import estimate_page
from stewart_estimation.analysis.replay import Replay
from stewart_estimation.analysis.report_page import COLOURS, ReportPage, new_figure
from stewart_estimation.analysis.scores import errors, rms_errors
from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.simulation.open_loop import open_loop_motion

_SETTLING = 2.0  # s that the scores leave out, or half of a shorter run
_LABELS = {"closed_loop": "closed loop", "open_loop": "open loop", "vision": "cameras"}


class LoopRun:
    """A log with `pose` and `truth`, and the goals that the loop was given."""

    def __init__(self, config: Config, log: Log, goals: Series) -> None:
        assert log.pose is not None and log.truth is not None
        self._config, self._log = config, log
        self._start_ns = goals.stamps_ns[0]
        self._after = min(_SETTLING, goals.seconds(self._start_ns)[-1] / 2)
        measured = config.vision.platform_series(log.pose)
        wanted = _as_motion(goals, about_pivot(config.geometry, goals.poses(), config.pivot))
        self._comparisons = {
            "closed_loop": (log.truth, wanted),
            "open_loop": (open_loop_motion(config, wanted), wanted),
            "vision": (_as_motion(measured, measured.poses()), log.truth),
        }

    def rms_errors(self) -> dict[str, dict[str, float]]:
        """The platform's error from its goals, with the loop and without, and the cameras'."""
        return {name: rms_errors(*pair, self._after) for name, pair in self._comparisons.items()}

    def report(self, name: str) -> ReportPage:
        """The fuser's report, and then the loop's."""
        with Recording.of(self._log, name) as recording:
            digest = Digest(replay := Replay(self._config, recording, "ukf"))
            for block in replay.blocks():
                digest.add(block)
            page = estimate_page(digest, replay.findings())
        page.section("Pose loop")
        rows = [
            [_LABELS[key], *(f"{1e3 * value:.3g}" for value in rms.values())]
            for key, rms in self.rms_errors().items()
        ]
        page.table([f"RMS after {self._after:.2g} s", "position (mm)", "attitude (mrad)"], rows)
        figure = new_figure(height=5.0)
        plots = figure.subplots(2, sharex=True)
        for (key, pair), colour in zip(self._comparisons.items(), COLOURS, strict=False):
            error = errors(*pair)
            lengths = 1e3 * np.linalg.norm(error.values[:, :6].reshape(-1, 2, 3), axis=-1)
            for plot, column in zip(plots, lengths.T, strict=True):
                plot.semilogy(error.seconds(self._start_ns), column, c=colour, label=_LABELS[key])
        plots[0].set(ylabel="position (mm)", ylim=(1e-3, None))
        plots[1].set(ylabel="attitude (mrad)", xlabel="time (s)", ylim=(1e-3, None))
        plots[0].legend(loc="center right")
        caption = (
            "The platform's distance from its goal, and the cameras' error. The open loop is the "
            "same goals, replayed through the simulated machine with no correction."
        )
        page.figure(figure, caption)
        return page


def _as_motion(series: Series, poses: Pose) -> Series:
    no_velocity = np.full((len(series), 3), np.nan)
    return Series(series.stamps_ns, np.hstack([poses.position, poses.orientation, no_velocity]))
