"""Backlash, flex, wear and a changed payload: what only the calibration's fit can see in a log."""

from collections.abc import Callable

from stewart_estimation.config.machine import Config
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.status import Finding

_SHORTEST = 10.0  # s


def check_flaws(
    config: Config, recording: Recording, on_progress: Callable[[str], None]
) -> list[Finding]:
    """Findings on how the machine differs from its config; none for servos with no feedback."""
    imu = recording.streams.get("imu")
    if imu is None or imu.duration < _SHORTEST or config.legs.source == "command":
        return []
    from stewart_estimation.calibration.machine.calibrate import calibrate_machine  # loads SciPy

    try:
        return calibrate_machine(config, recording, on_progress).flaws
    except LogError:  # the other checks name what is wrong with a log that fits no machine
        return []
