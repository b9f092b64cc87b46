"""Serves a simulated device on the pseudo-terminal or the UDP ports that the config names."""

import ipaddress
import os
import select
import socket
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from stewart_estimation.config.machine import Config
from stewart_estimation.config.sections.hardware import HardwareConfig
from stewart_estimation.hardware.device import LineDevice
from stewart_estimation.hardware.links import LineSplitter, parse_address
from stewart_estimation.hardware.protocol import Addressed
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.numerics.arrays import NS_PER_S, to_ns
from stewart_estimation.simulation.simulator import fastest_sensor_rate

_GREETING = "stewart simulated device: ready"  # real devices print such text as they boot


@dataclass(frozen=True)
class _Port:
    descriptors: list[int]
    read: Callable[[int], list[str]]
    write: Callable[[int, str], object]  # the drive that sends, and the line


@contextmanager
def _terminal(hardware: HardwareConfig) -> Iterator[_Port]:
    path = Path(hardware.serial.port)
    if path.is_symlink() and not path.exists() and os.readlink(path).startswith("/dev/pts/"):
        path.unlink()  # left by a device that was killed
    if os.path.lexists(path) or os.path.abspath(path).startswith("/dev/"):
        raise ConfigError(
            f"the simulated device will not take the place of {path}; set hardware.serial.port to "
            "a path that is free, such as /tmp/stewart_device"
        )
    with ExitStack() as stack:
        ours, theirs = os.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        path.symlink_to(os.ttyname(theirs))
        stack.callback(path.unlink, missing_ok=True)
        splitter = LineSplitter()
        yield _Port(
            [ours],
            lambda _: splitter.feed(os.read(ours, 4096)),
            lambda _, line: os.write(ours, f"{line}\r\n".encode()),
        )


@contextmanager
def _sockets(hardware: HardwareConfig) -> Iterator[_Port]:
    host, port = parse_address("listen", hardware.udp.listen)
    bridge = "127.0.0.1" if host == "0.0.0.0" else host, port
    addresses = [parse_address("devices", text) for text in hardware.udp.devices]
    if not all(ipaddress.ip_address(host).is_loopback for host, _ in [bridge, *addresses]):
        raise ConfigError(
            "the simulated device runs only on this host; give hardware.udp addresses on 127.0.0.1"
        )
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in addresses]
        for channel, address in zip(sockets, addresses, strict=True):
            try:
                channel.bind(address)
            except OSError as error:
                raise ConfigError(
                    f"cannot use {address[0]}:{address[1]} of hardware.udp.devices "
                    f"({error.strerror}); is another device running?"
                ) from None
            channel.setblocking(False)
        yield _Port(
            [channel.fileno() for channel in sockets],
            lambda descriptor: LineSplitter().feed(os.read(descriptor, 65536) + b"\n"),
            lambda drive, line: sockets[max(drive - 1, 0) % len(sockets)].sendto(
                f"{line}\n".encode(), bridge
            ),
        )


def serve(config: Config, device: LineDevice, start_ns: int, is_over: Callable[[], bool]) -> None:
    """Run the device until `is_over()`. Its time starts at `start_ns`, by `time.time_ns`."""
    period_ns = to_ns(1 / fastest_sensor_rate(config))
    with (_terminal if config.hardware.backend == "serial" else _sockets)(config.hardware) as port:
        device.advance(time.time_ns() - start_ns)  # what it sent while unplugged is lost
        _send(port, [(0, _GREETING)])
        due_ns = 0
        while not is_over():
            wait = min(max(due_ns - (time.time_ns() - start_ns), 0) / NS_PER_S, 0.1)
            ready = select.select(port.descriptors, [], [], wait)[0]
            for descriptor in ready:
                with suppress(OSError):
                    for line in port.read(descriptor):
                        _send(port, device.receive(line, time.time_ns() - start_ns))
            if not ready and (now_ns := time.time_ns() - start_ns) >= due_ns:
                _send(port, device.advance(now_ns))
                due_ns = (now_ns // period_ns + 1) * period_ns


def _send(port: _Port, lines: list[Addressed]) -> None:
    for drive, line in lines:
        with suppress(OSError):  # nobody listens
            port.write(drive, line)
