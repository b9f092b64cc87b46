"""Decides when the platform is in position."""

import math

from stewart_estimation.config.machine import Config
from stewart_estimation.model.status import Finding, Level, Status

_DWELL = 0.2  # s within the tolerance; a platform that only swings through has not arrived
_HYSTERESIS = 2.0  # so that noise does not make it flicker
_WARN_AFTER = 3.0  # s away from the goal before a warning


class Arrival:
    def __init__(self, config: Config) -> None:
        self._tolerance = config.controller.tolerance
        self.reset()

    def reset(self) -> None:
        """Call this while there is no goal, or while the move to it has not ended."""
        self.in_position = False
        self._near_since = self._away_since = math.inf
        self._distance, self._is_overdue = math.inf, False

    def watch(self, now: float, distance: float) -> None:
        """Take the distance from the goal, in m. It is infinite if it is not known."""
        if distance <= self._tolerance * (_HYSTERESIS if self.in_position else 1.0):
            self._near_since, self._away_since = min(self._near_since, now), math.inf
        else:
            self._near_since, self._away_since = math.inf, min(self._away_since, now)
        self.in_position = now - self._near_since >= _DWELL
        self._distance, self._is_overdue = distance, now - self._away_since > _WARN_AFTER

    def status(self) -> Status:
        status = Status(values={"in position": int(self.in_position)})
        if self._is_overdue and self._distance < math.inf:
            message = (
                f"the move has ended, but the platform stays {1e3 * self._distance:.2g} mm from "
                "its goal; check the drives, or raise controller.tolerance"
            )
            status.findings.append(Finding(Level.WARN, "not_in_position", message))
        return status
