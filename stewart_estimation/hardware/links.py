"""Serial ports and UDP sockets that carry lines of text, and reconnect after a fault."""

import ipaddress
import math
import os
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from stewart_estimation.config.sections.hardware import HardwareConfig
from stewart_estimation.hardware.protocol import Addressed
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.system.extras import require

Address = tuple[str, int]

_WAIT = 0.1  # s that a read blocks, and between attempts to open
_LONGEST_LINE = 1024
# S; lines that have queued for longer are dropped, as they would look fresh.
_LONGEST_BACKLOG = 0.75
_MOST_READS = 2000  # in one call, so that a flood of data cannot block the reader for ever
_REFILL = 0.02  # s for the driver to deliver the data that did not fit in its buffer


def parse_address(key: str, text: str) -> Address:
    """Host and port; the port is 0 if there is none."""
    host, _, port = text.partition(":")
    try:
        address = ipaddress.IPv4Address("127.0.0.1" if host == "localhost" else host)
        if port and not 0 < int(port) < 65536:
            raise ValueError
    except ValueError:
        raise ConfigError(
            f"hardware.udp.{key} must be an IPv4 address and a port, like 127.0.0.1:9870, "
            f"not {text!r}"
        ) from None
    return str(address), int(port or 0)


class LineSplitter:
    """Cuts a byte stream into lines, at either kind of line end."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, self._rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        # Spoil the rest of the long line too, so that it cannot be parsed.
        if len(self._rest) > _LONGEST_LINE:
            lines.append(self._rest)
            self._rest = b"\xff"
        return [line[:_LONGEST_LINE].decode("ascii", "replace") for line in lines if line]


class Link(ABC):
    """One thread may call `receive` while others call `send`."""

    def __init__(self, name: str, remedy: str) -> None:
        self.name, self._remedy = name, remedy
        self._channel: Any = None
        self._sending = threading.Lock()
        self._problem, self._emptied_at = "", math.inf
        # How often the link was opened, and how often a backlog was dropped.
        self.connections = self.backlogs = 0

    def receive(self) -> list[str]:
        """The lines that arrive within 0.1 s. This opens the link if it is down."""
        try:
            if self._channel is None:
                self._channel = self._open()
                self._problem, self.connections = "", self.connections + 1
                self._emptied_at = time.monotonic()
            lines, before = self._read_all(_WAIT), self._emptied_at
            if time.monotonic() - before > _LONGEST_BACKLOG:  # the reader was paused or is slow
                time.sleep(_REFILL)
                self._read_all(0.0)
                lines, self.backlogs = [], self.backlogs + 1
            self._emptied_at = time.monotonic()
            return lines
        except OSError as error:
            self._problem = str(error)
            self.close()
            time.sleep(_WAIT)
            return []

    def send(self, lines: Sequence[Addressed]) -> bool:
        """Send the lines, and return whether all of them were sent."""
        with self._sending, suppress(OSError):
            return self._channel is not None and self._write(self._channel, lines)
        return False

    def confirm(self, line: str, drive: int) -> None:  # noqa: B027
        """Note that this line, just received, was a valid report of `drive` (0: the device)."""

    def close(self) -> None:
        with self._sending, suppress(OSError):
            channel, self._channel = self._channel, None
            if channel is not None:
                channel.close()

    def status(self) -> Status:
        status = Status(values={"connections": self.connections, "backlogs dropped": self.backlogs})
        if problem := self._problem:
            message = f"cannot use {self.name} ({problem}); {self._remedy}. The bridge keeps trying"
            status.findings.append(Finding(Level.ERROR, "link_down", message))
        return status

    def _read_all(self, wait: float) -> list[str]:
        lines: list[str] = []
        for _ in range(_MOST_READS):
            if not select.select([self._channel], [], [], wait)[0]:
                break
            lines += self._read(self._channel)
            wait = 0.0
        return lines

    @abstractmethod
    def _open(self) -> Any: ...

    @abstractmethod
    def _read(self, channel: Any) -> list[str]: ...

    @abstractmethod
    def _write(self, channel: Any, lines: Sequence[Addressed]) -> bool: ...


class SerialLink(Link):
    def __init__(self, hardware: HardwareConfig) -> None:
        self._serial, self._config = require("serial", "serial", "a serial port"), hardware.serial
        if not self._config.port:
            raise ConfigError("hardware.serial.port is missing; look in /dev/serial/by-id")
        remedy = "check the cable, hardware.serial.port, and that you are in the port's group"
        super().__init__(self._config.port, remedy)

    def _open(self) -> Any:
        # A port can open in the middle of a line, and half a number is still a number. So spoil the
        # first line.
        self._splitter, self._unsent = LineSplitter(), b""
        self._splitter.feed(b"\xff")
        # When the queue became long, and its length then.
        self._queued_since: tuple[float, int] | None = None
        port, baud = self._config.port, self._config.baud
        try:
            return self._serial.Serial(port, baud, timeout=_WAIT, exclusive=True)
        except Exception as error:  # a bad baud rate, or termios.error from a vanishing port
            raise OSError(str(error)) from None

    def _read(self, channel: Any) -> list[str]:
        return self._splitter.feed(channel.read(channel.in_waiting or 1))

    def _write(self, channel: Any, lines: Sequence[Addressed]) -> bool:
        # A line that was cut must be finished, or half a number becomes a set point. pyserial's
        # own write does not tell how far it got when it times out.
        if self._unsent:
            self._unsent = self._unsent[os.write(channel.fileno(), self._unsent) :]
        if self._unsent or self._is_congested(channel.out_waiting):
            return False
        data = "".join(f"{line}\n" for _, line in lines).encode()
        self._unsent = data[os.write(channel.fileno(), data) :]
        return True

    def _is_congested(self, queued: int) -> bool:
        """Whether the output queue is growing. Queued commands would arrive late, even after a
        stop.

        Linux's cdc-acm counts each write in flight as a whole buffer of 1280 bytes or more. So a
        large count means congestion only if it lasts and grows.
        """
        if queued <= self._config.baud / 10 * _WAIT:
            self._queued_since = None
            return False
        since, at_first = self._queued_since = self._queued_since or (time.monotonic(), queued)
        return time.monotonic() - since > _WAIT and queued > at_first


class UdpLink(Link):
    def __init__(self, hardware: HardwareConfig) -> None:
        self._listen = parse_address("listen", hardware.udp.listen)
        self._devices = [parse_address("devices", text) for text in hardware.udp.devices]
        if not self._listen[1]:
            raise ConfigError("hardware.udp.listen needs a port, like 127.0.0.1:9870")
        if len(self._devices) not in (1, 6):
            raise ConfigError("hardware.udp.devices must be one address, or one for each drive")
        self._senders: dict[str, Address] = {}  # the sender of each line that was just received
        self._reporters: dict[int, Address] = {}  # where each drive's last valid report came from
        self._unlisted_count, self._unlisted_sender, self._has_heard = 0, "", False
        remedy = "hardware.udp.listen must be an address of this host, with a port that is free"
        super().__init__(hardware.udp.listen, remedy)

    def receive(self) -> list[str]:
        self._senders.clear()
        return super().receive()

    def confirm(self, line: str, drive: int) -> None:
        self._reporters[drive] = self._senders[line]

    def status(self) -> Status:
        status = super().status() + Status(values={"datagrams from others": self._unlisted_count})
        if self._unlisted_count and not self._has_heard:
            message = (
                f"{self._unlisted_sender} is ignored; if it is the device, set hardware.udp.devices"
            )
            status.findings.append(Finding(Level.WARN, "stranger", message))
        return status

    def _open(self) -> Any:
        channel = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        channel.setblocking(False)
        try:
            channel.bind(self._listen)
        except OSError:
            channel.close()
            raise
        return channel

    def _read(self, channel: Any) -> list[str]:
        try:
            data, sender = channel.recvfrom(65536)
        except BlockingIOError:
            return []
        if sender not in self._devices and (sender[0], 0) not in self._devices:
            self._unlisted_count, self._unlisted_sender = (
                self._unlisted_count + 1,
                f"{sender[0]}:{sender[1]}",
            )
            return []
        self._has_heard, lines = True, LineSplitter().feed(data + b"\n")
        self._senders.update(dict.fromkeys(lines, sender))
        return lines

    def _write(self, channel: Any, lines: Sequence[Addressed]) -> bool:
        # All or nothing: some drives must not move while the address of another is unknown.
        targets = [{self._address(n) for n in ([d] if d else range(1, 7))} for d, _ in lines]
        if not all(port for addresses in targets for _, port in addresses):
            return False
        for addresses, (_, line) in zip(targets, lines, strict=True):
            for address in addresses:
                channel.sendto(f"{line}\n".encode(), address)
        return True

    def _address(self, drive: int) -> Address:
        """The drive's address in the config. If that has no port, the port that it reports from."""
        given = self._devices[(drive - 1) % len(self._devices)]
        reporter = self._reporters.get(drive) or self._reporters.get(0, given)
        return reporter if not given[1] and reporter[0] == given[0] else given
