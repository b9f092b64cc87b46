"""From a log to estimates: the steps that `estimate` and `stewart estimate` share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from stewart_estimation.analysis.checks import check_log, untold
from stewart_estimation.analysis.replay import Replay, streams_used
from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.methods import METHODS
from stewart_estimation.estimation.ukf.sensors.external import Sensor
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.reading import open_log
from stewart_estimation.logs.recording import OnProgress, Recording, raise_errors
from stewart_estimation.model.errors import LogError, StewartError
from stewart_estimation.model.estimate import Estimate, estimate_columns, tabulate
from stewart_estimation.model.estimate_arrays import EstimateArrays
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.status import Finding


def estimate(
    config: Config,
    log: Log | str | Path,
    method: str = "ukf",
    *,
    smooth: bool = False,
    sensors: Sequence[Sensor] = (),
) -> EstimateArrays:
    """Check a log and estimate the platform's motion from it, as `stewart estimate` does.

    Args:
        config: the machine.
        log: a `Log`, or the path of a recording.
        method: "ukf" (legs, IMU and measured poses), "gn" (legs) or "ebdk" (legs and commands).
        smooth: use later samples too, with the RTS smoother. Only for "ukf".
        sensors: your own sensors, whose readings are in `log.sensors`. Only for "ukf".

    Returns:
        Arrays with a row for each time, in SI units. Warnings are in its `findings`.

    Raises:
        LogError: the estimate would be wrong, such as for legs in mm.
    """
    if method not in METHODS:
        raise StewartError(f"method must be one of {', '.join(METHODS)}; got {method!r}")
    sensors = list(sensors) if isinstance(sensors, Iterable) else [sensors]
    if (smooth or sensors) and method != "ukf":
        raise StewartError(f"smooth and sensors work with method ukf, not {method}")
    _check_sensors(sensors, log)
    with _opened(config, log) as recording:
        run = CheckedRun(config, recording, method, smooth, sensors=sensors)
        tables, covariances = [], []
        for block in run.blocks():
            tables.append(tabulate(block))
            covariances.append(np.array([estimate.covariance for estimate in block]))
    table = Series.join(tables)
    columns = dict(zip(estimate_columns(table.values.shape[1]), table.values.T, strict=True))
    return EstimateArrays(table.stamps_ns, columns, np.concatenate(covariances), run.findings)


def _check_sensors(sensors: Sequence[Sensor], log: Log | str | Path) -> None:
    for sensor in sensors:
        if not isinstance(sensor, Sensor):
            raise StewartError(f"sensors must be a list of Sensor; got {sensor!r:.60}")
        if not (isinstance(log, Log) and log.sensors.get(sensor.name)):
            raise LogError(
                f"log has no readings of the sensor {sensor.name}; add them with "
                f"Log.from_arrays(..., sensors={{{sensor.name!r}: (t, values)}})"
            )


def _opened(config: Config, log: Log | str | Path) -> Recording:
    if not isinstance(log, Log):
        return open_log(log, ReadOptions.of(config, needs=("legs",), skips=("truth",)))
    if not log.legs:
        raise LogError("log has no leg readings; give Log.from_arrays(legs=(t, readings), ...)")
    return Recording.checked(log)


class CheckedRun:
    """An estimator's run over a recording that has passed the checks of `stewart check`.

    Errors of the checks raise `LogError` at once. `on_findings` is called with the findings of the
    checks, and after the last block with those of the estimator.
    """

    def __init__(
        self,
        config: Config,
        recording: Recording,
        method: str,
        smooth: bool = False,
        on_findings: Callable[[Sequence[Finding]], None] = lambda findings: None,
        sensors: Sequence[Sensor] = (),
    ) -> None:
        self._on_findings = on_findings
        self.findings = check_log(config, recording, streams_used(config, method))
        on_findings(self.findings)
        raise_errors(self.findings)
        self._arguments = config, recording, method, smooth, sensors

    @cached_property
    def replay(self) -> Replay:
        """Made on first use, so that a command can choose the compiled kernels after the checks."""
        return Replay(*self._arguments)

    def blocks(self, on_progress: OnProgress = lambda share: None) -> Iterator[list[Estimate]]:
        yield from self.replay.blocks(on_progress)
        news = untold(self.findings, self.replay.findings())
        self._on_findings(news)
        self.findings += news
