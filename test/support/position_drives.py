"""Six position drives as they really behave, and the bridge's rules wired to them."""

from collections import deque

import numpy as np

from stewart_estimation.control.drive_guard import DriveGuard
from support.devices import worked_config

TICK = 0.01  # s
CONFIG = worked_config("serial")  # readings from 0 to 0.3 m, at up to 0.25 m/s


class Drives:
    """They go to their last set point whenever they can, however old it is."""

    def __init__(self, places, lag=0.02, top_speed=1.0, sag=0.0, reads_every=None, floor=0.0):
        """With `reads_every`, the firmware takes one command in that many ticks; the rest queue."""
        self.places = np.array(places, float)
        self.set_point = self.places + sag
        self.lag, self.top_speed, self.sag, self.reads_every = lag, top_speed, sag, reads_every
        self.floor, self.jammed = floor, np.zeros(6, bool)
        self.sinks_at = None  # m/s, while the power is off
        self.queue, self._ticks = deque(), 0

    def reboot(self):
        self.queue.clear()
        self.set_point = self.places + self.sag

    def tick(self):
        """How far the motors have moved the legs."""
        self._ticks += 1
        while self.queue and not self._ticks % (self.reads_every or 1):
            self.set_point = self.queue.popleft()
            if self.reads_every:
                break
        if self.sinks_at is not None:
            self.places = np.maximum(self.places - self.sinks_at * TICK * ~self.jammed, self.floor)
            return np.zeros(6)
        step = (self.set_point - self.sag - self.places) * -np.expm1(-TICK / self.lag)
        step = np.clip(step, -self.top_speed * TICK, self.top_speed * TICK) * ~self.jammed
        places, self.places = self.places, np.maximum(self.places + step, self.floor)
        return self.places - places


class Bench:
    """A guard and its drives, in simulated time."""

    def __init__(self, drives, config=CONFIG, resolution=0.0):
        self.drives, self.guard, self.now = drives, DriveGuard(config, resolution), 0.0
        self.wanted, self.sent = None, []

    def start(self):
        self.run(1.1)
        self.guard.enable(self.now)
        return self

    def tick(self, report=lambda places: places, hears=True):
        self.now += TICK
        if report:
            self.guard.legs.measure(self.now, report(self.drives.places))
        if self.wanted is not None:
            self.guard.command(self.now, np.array(self.wanted, float))
        if (point := self.guard.step(self.now)) is not None:
            if hears:
                self.drives.queue.append(point)
                self.sent.append(point)
            else:
                self.guard.interrupt()
        return self.drives.tick()

    def run(self, seconds, **options):
        """The farthest that a leg gets from where it is now."""
        start, farthest = self.drives.places, 0.0
        for _ in range(round(seconds / TICK)):
            self.tick(**options)
            farthest = max(farthest, np.abs(self.drives.places - start).max())
        return farthest

    def codes(self):
        return [finding.code for finding in self.guard.status().findings]
