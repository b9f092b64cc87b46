"""A simulated machine as a device, which reports in its own units and on its own clocks."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.hardware.line_format import IMU_COLUMNS, LEGS, LineFormat, LineFormats
from stewart_estimation.hardware.protocol import Addressed
from stewart_estimation.hardware.units import DeviceUnits
from stewart_estimation.model.log import Sample
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.simulation.profiles import load_profile
from stewart_estimation.simulation.simulator import Simulator


class SimulatedMachine:
    """Follows commands, or moves by itself if it is given a profile. Its time starts at zero."""

    def __init__(self, config: Config, profile: str | None = None) -> None:
        self._units = DeviceUnits(config.hardware)
        self._legs = DrivenMachine(config)
        self._obeys = profile is None
        motion = self._legs if profile is None else load_profile(config, profile)
        # Mapping the drives' clocks is the bridge's work here, so the simulator must not do it.
        clocks = {"simulation.drives.clock_offset": 0.0, "simulation.drives.clock_drift": 0.0}
        self._simulator = Simulator(config.updated(clocks), motion)

    def command(self, now_ns: int, numbers: Array) -> None:
        if self._obeys and np.isfinite(numbers).all():
            self._legs.command(now_ns / NS_PER_S, self._units.legs_from_device(numbers))

    def advance(self, until_ns: int) -> list[Sample]:
        """The samples since the last call, in the device's units."""
        samples = self._simulator.advance(until_ns).log.samples()
        return [(stamp_ns, name, self._to_device(name, row)) for stamp_ns, name, row in samples]

    def _to_device(self, stream: str, row: Array) -> Array:
        if stream == "legs":
            return self._units.legs_to_device(row)
        return self._units.imu_to_device(row, stream)


def _pacing_stream(report: LineFormat) -> str:
    """The stream whose samples make the device send this report."""
    if any(report.has(column) for column in (*LEGS, "leg")):
        return "legs"
    return "imu" if report.has("ax") else "base_imu"


class LineDevice:
    """The device's side of the line protocol. The caller does the input and output."""

    def __init__(self, config: Config, machine: SimulatedMachine) -> None:
        self._machine, self._lines = machine, config.hardware.lines
        self._formats, self._drives = (
            LineFormats(self._lines, config.legs.source == "sensor"),
            config.simulation.drives,
        )
        self._latest: dict[str, float] = {}
        self._commanded = np.full(6, np.nan)

    def advance(self, until_ns: int) -> list[Addressed]:
        """The reports since the last call. A line with legs goes out whenever the legs are read."""
        by_stamp: dict[int, dict[str, Array]] = {}
        for stamp_ns, name, row in self._machine.advance(until_ns):
            by_stamp.setdefault(stamp_ns, {})[name] = row
        lines = []
        for stamp_ns, rows in by_stamp.items():
            for name, row in rows.items():
                self._latest.update(zip(IMU_COLUMNS.get(name, LEGS), row.tolist(), strict=True))
            for report in self._formats.reports:
                if _pacing_stream(report) in rows:
                    lines += self._report(report, stamp_ns)
        return lines

    def receive(self, line: str, now_ns: int) -> list[Addressed]:
        """Take one line from the host, and give the answers."""
        formats, line = self._formats, line.strip()
        if formats.command and (columns := formats.command.parse(line)):
            if "drive" in columns:
                self._commanded[int(columns["drive"]) - 1] = columns["leg"]
            else:
                self._commanded[:] = [columns[leg] for leg in LEGS]
            if columns.get("drive", 6) == 6:
                self._machine.command(now_ns, self._commanded)
        request, reply = formats.sync_request, formats.sync_reply
        if request and reply and (columns := request.parse(line)):
            drives = [int(columns["drive"])] if "drive" in columns else self._senders(reply)
            return [
                (n, reply.write({**columns, "drive": n, "time": self._ticks(n, now_ns)}, 0))
                for n in drives
            ]
        return []

    @staticmethod
    def _senders(line_format: LineFormat) -> list[int]:
        return [1, 2, 3, 4, 5, 6] if line_format.has("drive") else [0]

    def _report(self, report: LineFormat, stamp_ns: int) -> list[Addressed]:
        lines = []
        for drive in self._senders(report):
            columns = {**self._latest, "drive": drive, "time": self._ticks(drive, stamp_ns)}
            if drive:
                columns["leg"] = columns[LEGS[drive - 1]]
            if not math.isnan(columns.get("leg", 0.0)):
                lines.append((drive, report.write(columns, self._lines.decimals)))
        return lines

    def _ticks(self, drive: int, now_ns: int) -> float:
        """A single device has the first drive's clock."""
        clock, unit, wrap = max(drive - 1, 0), self._lines.time_unit, self._lines.time_wrap
        speed = 1 + self._drives.clock_drift[clock]
        ticks = float(self._drives.clock_offset[clock] + speed * now_ns / NS_PER_S) / unit
        if unit < 0.01:  # the time is a counter of ticks, not seconds with decimals
            ticks = math.floor(ticks + 1e-6)
        return ticks % wrap if wrap else ticks
