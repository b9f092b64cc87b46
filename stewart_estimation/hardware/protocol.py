"""The bridge's side of the line protocol. The caller does the input, output and timing."""

import math
from collections import defaultdict

import numpy as np

from stewart_estimation.config.sections.hardware import HardwareConfig
from stewart_estimation.hardware.line_format import IMU_COLUMNS, LEGS, LineFormats
from stewart_estimation.hardware.units import DeviceUnits
from stewart_estimation.model.log import Sample
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.system.device_clock import DeviceClock

# A line with its drive: 1 to 6, or 0 for the whole device.
Addressed = tuple[int, str]

_IDS = 10_000
_OPEN_REQUESTS = 64
_MOST_BAD_LINES = 50  # bad lines in a row; a boot message has fewer
_DRIVES = range(1, 7)


class _Counter:
    """A device's time column, which may wrap."""

    def __init__(self, unit: float, wrap: float) -> None:
        self.clock = DeviceClock()
        self._unit, self._wrap = unit, wrap
        self._last: tuple[float, int] | None = None  # unwrapped ticks, and their arrival
        self._pace_start: tuple[float, int] | None = None
        self.pace = 1.0  # the device's seconds for each second of the host, roughly

    def seconds(self, ticks: float, arrival_ns: int) -> float:
        if self._wrap and self._last:
            # The host's clock counts the wraps that passed while the cable was out.
            expected = self._last[0] + (arrival_ns - self._last[1]) / NS_PER_S / self._unit
            unwrapped = ticks + self._wrap * round((expected - ticks) / self._wrap)
            if abs(unwrapped - expected) * self._unit < 30.0:  # otherwise the device has rebooted
                ticks = unwrapped
        last, self._last = self._last, (ticks, arrival_ns)
        if (
            not (last and self._pace_start)
            or abs(arrival_ns - last[1]) > NS_PER_S / 2
            or ticks < last[0]
        ):
            self._pace_start = self._last
        elif (elapsed := (arrival_ns - self._pace_start[1]) / NS_PER_S) > 3.0:
            self.pace, self._pace_start = (
                (ticks - self._pace_start[0]) * self._unit / elapsed,
                self._last,
            )
        return ticks * self._unit


class LineProtocol:
    def __init__(self, hardware: HardwareConfig, needs_legs: bool = True) -> None:
        self._lines = lines = hardware.lines
        self._formats, self._units = LineFormats(lines, needs_legs), DeviceUnits(hardware)
        self._counters: dict[int, _Counter] = defaultdict(
            lambda: _Counter(lines.time_unit, lines.time_wrap)
        )
        self._requests: dict[int, int] = {}  # when each id was sent
        self._next_id = self._read = self._skipped = self._skipped_in_a_row = self._exchanges = 0
        self._last_skipped = ""
        self._previous: dict[tuple[str, float], str] = {}  # the last line of each report and drive
        self._repeated = 0
        self.drive = 0  # the drive that sent the last report

    def read(self, line: str, arrival_ns: int) -> list[Sample]:
        """The samples in one line, in SI units and host time. A leg that it lacks is NaN."""
        if not (line := line.strip()):
            return []
        for report in self._formats.reports:
            if (columns := report.parse(line)) is not None:
                self._read, self._skipped_in_a_row = self._read + 1, 0
                if "time" in columns and self._is_repeat(report.template, columns, line):
                    return []
                return self._samples(columns, arrival_ns)
        if self._formats.sync_reply and (columns := self._formats.sync_reply.parse(line)):
            self._take_reply(columns, arrival_ns)
        else:
            self._skipped, self._skipped_in_a_row = self._skipped + 1, self._skipped_in_a_row + 1
            self._last_skipped = line[:100]
        return []

    def restart_clocks(self) -> None:
        """Learn the clocks again. Call it after a backlog, which spoils the times of arrival."""
        self._counters.clear()
        self._requests.clear()

    def command(self, readings: Array) -> list[Addressed]:
        command, numbers = self._formats.command, self._units.legs_to_device(readings).tolist()
        if command is None:
            return []
        decimals = self._lines.decimals
        if command.has("drive"):
            return [
                (n, command.write({"drive": n, "leg": numbers[n - 1]}, decimals)) for n in _DRIVES
            ]
        return [(0, command.write(dict(zip(LEGS, numbers, strict=True)), decimals))]

    def sync_request(self, now_ns: int) -> Addressed | None:
        """The next request, to be sent at once. Drives are asked in turn, so that none queues."""
        if (request := self._formats.sync_request) is None:
            return None
        self._next_id += 1
        number, drive = self._next_id % _IDS, self._next_id % 6 + 1 if request.has("drive") else 0
        self._requests[number] = now_ns
        self._requests.pop((number - _OPEN_REQUESTS) % _IDS, None)
        return drive, request.write({"drive": drive, "id": number}, 0)

    def status(self) -> Status:
        status = Status(values={"lines read": self._read, "lines skipped": self._skipped})
        if self._repeated:
            status.values["lines repeated"] = self._repeated
        if self._skipped:
            status.values["last line skipped"] = ascii(self._last_skipped)
        if self._skipped_in_a_row > _MOST_BAD_LINES:
            message = (
                f"the device's lines, such as {self._last_skipped!a}, fit none of "
                "hardware.lines.reports; check those, and the baud rate"
            )
            status.findings.append(Finding(Level.ERROR, "unknown_lines", message))
        if self._formats.sync_request:
            status.values["time exchanges"] = self._exchanges
            if self._next_id > _OPEN_REQUESTS and self._read and not self._exchanges:
                message = (
                    "the device does not answer hardware.lines.sync_request as sync_reply says, so "
                    "its stamps are late by the link's delay"
                )
                status.findings.append(Finding(Level.WARN, "no_exchange", message))
        counters = sorted(self._counters.items())
        for drive, counter in counters:
            name = f"drive {drive}" if drive else "device"
            status.values[f"{name} clock drift (ppm)"] = (1 / counter.clock.rate - 1) * 1e6
            status.values[f"{name} clock jitter (s)"] = float(counter.clock.jitter)
        if pace := next((c.pace for _, c in counters if c.pace and not 0.5 < c.pace < 2), None):
            message = (
                f"the device's time runs at {pace:.2g} times the host's; set "
                f"hardware.lines.time_unit to about {self._lines.time_unit / pace:.1e}"
            )
            status.findings.append(Finding(Level.ERROR, "time_unit", message))
        return status

    def _is_repeat(self, template: str, columns: dict[str, float], line: str) -> bool:
        """A hung device may repeat its last line for ever. That is not fresh feedback."""
        source = template, columns.get("drive", 0)
        is_repeat, self._previous[source] = self._previous.get(source) == line, line
        self._repeated += is_repeat
        return is_repeat

    def _samples(self, columns: dict[str, float], arrival_ns: int) -> list[Sample]:
        drive, stamp_ns = int(columns.get("drive", 0)), arrival_ns
        self.drive = drive
        if "time" in columns:
            counter = self._counters[drive]
            seconds = counter.seconds(columns["time"], arrival_ns)
            counter.clock.observe(seconds, arrival_ns)
            if 0.5 < counter.pace < 2:
                stamp_ns = counter.clock.to_host_ns(seconds)
        if drive:
            columns[LEGS[drive - 1]] = columns["leg"]
        samples = []
        legs = [v if math.isfinite(v := columns.get(leg, math.nan)) else math.nan for leg in LEGS]
        if not all(map(math.isnan, legs)):
            samples.append((stamp_ns, "legs", self._units.legs_from_device(np.array(legs))))
        for imu, names in IMU_COLUMNS.items():
            if names[0] in columns and math.isfinite(sum(row := [columns[name] for name in names])):
                samples.append((stamp_ns, imu, self._units.imu_from_device(np.array(row), imu)))
        return samples

    def _take_reply(self, columns: dict[str, float], arrival_ns: int) -> None:
        if (sent_ns := self._requests.get(int(columns["id"]))) is not None:
            counter = self._counters[int(columns.get("drive", 0))]
            counter.clock.exchange(
                sent_ns, counter.seconds(columns["time"], arrival_ns), arrival_ns
            )
            self._exchanges += 1
