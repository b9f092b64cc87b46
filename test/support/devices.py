"""The worked hardware configs, moved to ports of a test's own, and devices for them."""

import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from stewart_estimation import load_config
from stewart_estimation.hardware.device import LineDevice, SimulatedMachine
from stewart_estimation.hardware.device_ports import serve
from stewart_estimation.system.resources import resource_path

# A loaded test machine stalls for longer than a robot may, and a stall must not trip the bridge.
PATIENT = {
    "hardware.feedback_timeout": 2.0,
    "hardware.command_timeout": 2.0,
    "hardware.max_lag": 60,
}


def free_addresses(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for channel in sockets:
            channel.bind(("127.0.0.1", 0))
        return [f"127.0.0.1:{channel.getsockname()[1]}" for channel in sockets]


def worked_config(backend, folder=None):
    config = load_config(resource_path(f"config/hardware_{backend}.yaml"))
    if folder is None:
        return config
    listen, *devices = free_addresses(7)
    places = {"serial.port": str(folder / "tty"), "udp.listen": listen, "udp.devices": devices}
    return config.updated({f"hardware.{key}": value for key, value in places.items()})


class CabledDevice(LineDevice):
    """A line device in a thread. `commands` gets the command lines, as they were on the wire."""

    def __init__(self, config, profile=None):
        super().__init__(config, SimulatedMachine(config, profile))
        self._config, self.start_ns, self.commands = config, time.time_ns(), []

    def receive(self, line, now_ns):
        if line.startswith("C"):
            self.commands.append(line)
        return super().receive(line, now_ns)

    @contextmanager
    def plugged_in(self):
        pulled = threading.Event()
        arguments = self._config, self, self.start_ns, pulled.is_set
        thread = threading.Thread(target=serve, args=arguments)
        thread.start()
        try:
            yield
        finally:
            pulled.set()
            thread.join()


@contextmanager
def device_command(config_path, *words):
    """`stewart device`, as a user starts it; on leaving, press Ctrl-C and require a clean end."""
    command = [sys.executable, "-m", "stewart_estimation", "device", "--config", config_path]
    process = subprocess.Popen(
        [*command, *words],
        stderr=subprocess.PIPE,
        text=True,
        # A background job inherits an ignored Ctrl-C, and would miss one while it starts.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 0 and "Traceback" not in errors, errors


@contextmanager
def udp_drives(config, drives):
    """A `position_drives.Drives` in real time, as one UDP device that speaks in m."""
    host, port = config.hardware.udp.devices[0].split(":")
    bridge_host, bridge_port = config.hardware.udp.listen.split(":")
    over = threading.Event()

    def run():
        with socket.socket(type=socket.SOCK_DGRAM) as channel:
            channel.bind((host, int(port)))
            while not over.wait(0.01):
                with suppress(BlockingIOError):
                    while line := channel.recv(999, socket.MSG_DONTWAIT):
                        drives.queue.append(np.array(line.split(b",")[1:], float))
                drives.tick()
                report = ",".join(f"{place:.7f}" for place in drives.places)
                channel.sendto(report.encode(), (bridge_host, int(bridge_port)))

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield drives
    finally:
        over.set()
        thread.join()


def plain_udp_config():
    """For `udp_drives`."""
    listen, device = free_addresses(2)
    legs = ",".join(f"{{leg_{number}}}" for number in range(1, 7))
    wire = {"backend": "udp", "udp.listen": listen, "udp.devices": [device], "leg_scale": 1.0}
    wire |= {"lines.reports": [legs], "lines.command": f"C,{legs}", "lines.decimals": 7}
    return worked_config("serial").updated({f"hardware.{k}": v for k, v in wire.items()})
