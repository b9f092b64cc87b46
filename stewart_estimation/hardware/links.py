"""Serial ports and UDP sockets that carry lines, and come back after a fault."""

import ipaddress
import os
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
        if len(self._rest) > _LONGEST_LINE:  # its tail must not pass for a line either
            lines.append(self._rest)
            self._rest = b"\xff"
        return [line[:_LONGEST_LINE].decode("ascii", "replace") for line in lines if line]


class Link(ABC):
    """One thread may call `receive` while others call `send`."""

    def __init__(self, name: str, cure: str) -> None:
        self.name, self._cure = name, cure
        self._channel: Any = None
        self._sending = threading.Lock()
        self._problem, self._connections = "", 0

    def receive(self) -> list[str]:
        """The lines that arrive within a moment. Opens the link whenever it is down."""
        try:
            if self._channel is None:
                self._channel = self._open()
                self._problem, self._connections = "", self._connections + 1
            return self._read(self._channel)
        except OSError as error:
            self._problem = str(error)
            self.close()
            time.sleep(_WAIT)
            return []

    def send(self, lines: Sequence[Addressed]) -> bool:
        """Whether they all went out."""
        with self._sending, suppress(OSError):
            return self._channel is not None and self._write(self._channel, lines)
        return False

    def close(self) -> None:
        with self._sending, suppress(OSError):
            channel, self._channel = self._channel, None
            if channel is not None:
                channel.close()

    def status(self) -> Status:
        status = Status(values={"connections": self._connections})
        if problem := self._problem:
            message = f"cannot use {self.name} ({problem}); {self._cure}. The bridge keeps trying"
            status.findings.append(Finding(Level.ERROR, "link_down", message))
        return status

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
        cure = "check the cable, hardware.serial.port, and that you are in the port's group"
        super().__init__(self._config.port, cure)

    def _open(self) -> Any:
        # A port opens in mid-line, and half a number is still a number: spoil the first line.
        self._splitter, self._unsent = LineSplitter(), b""
        self._splitter.feed(b"\xff")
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
        # Whatever queues here would reach the machine late, and after a stop.
        if self._unsent or channel.out_waiting > self._config.baud / 10 * _WAIT:
            return False
        data = "".join(f"{line}\n" for _, line in lines).encode()
        self._unsent = data[os.write(channel.fileno(), data) :]
        return True


class UdpLink(Link):
    def __init__(self, hardware: HardwareConfig) -> None:
        self._listen = parse_address("listen", hardware.udp.listen)
        self._devices = [parse_address("devices", text) for text in hardware.udp.devices]
        if not self._listen[1]:
            raise ConfigError("hardware.udp.listen needs a port, like 127.0.0.1:9870")
        if len(self._devices) not in (1, 6):
            raise ConfigError("hardware.udp.devices must be one address, or one for each drive")
        self._targets = list(self._devices)
        self._strangers, self._stranger, self._has_heard = 0, "", False
        cure = "hardware.udp.listen must be an address of this host, with a port that is free"
        super().__init__(hardware.udp.listen, cure)

    def status(self) -> Status:
        status = super().status() + Status(values={"datagrams from others": self._strangers})
        if self._strangers and not self._has_heard:
            message = f"{self._stranger} is ignored; if it is the device, set hardware.udp.devices"
            status.findings.append(Finding(Level.WARN, "stranger", message))
        return status

    def _open(self) -> Any:
        channel = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        channel.settimeout(_WAIT)
        try:
            channel.bind(self._listen)
        except OSError:
            channel.close()
            raise
        return channel

    def _read(self, channel: Any) -> list[str]:
        try:
            data, sender = channel.recvfrom(65536)
        except TimeoutError:
            return []
        known = [n for n, device in enumerate(self._devices) if device in (sender, (sender[0], 0))]
        if not known:
            self._strangers, self._stranger = self._strangers + 1, f"{sender[0]}:{sender[1]}"
            return []
        self._has_heard = True
        for index in known:
            self._targets[index] = sender
        return LineSplitter().feed(data + b"\n")

    def _write(self, channel: Any, lines: Sequence[Addressed]) -> bool:
        for drive, line in lines:
            targets = self._targets
            for target in [targets[drive - 1]] if drive and len(targets) == 6 else set(targets):
                if not target[1]:  # it has not yet shown its port
                    return False
                channel.sendto(f"{line}\n".encode(), target)
        return True
