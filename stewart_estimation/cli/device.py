"""Stand in for the machine of a hardware config, to try the bridge without one.

It appears where the config says that the device is: on a pseudo-terminal, on UDP, or on
ros2_control's topics. It runs until Ctrl-C.
"""

import argparse
import signal
import threading
import time

from stewart_estimation.cli._common import tell
from stewart_estimation.config.file import load_config
from stewart_estimation.hardware.device import LineDevice, SimulatedMachine
from stewart_estimation.hardware.device_ports import serve
from stewart_estimation.simulation.profiles import PROFILE_HELP
from stewart_estimation.system.extras import require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", required=True, help="the one the bridge gets")
    parser.add_argument("--profile", help=f"move by itself, and ignore commands: {PROFILE_HELP}")


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    backend = config.hardware.required_backend()
    machine = SimulatedMachine(config, arguments.profile)
    if backend == "ros2_control":
        require("rclpy", "ros", "a ros2_control device")
        from stewart_estimation.nodes._control_device import ControlDevice
        from stewart_estimation.nodes._run import run_node

        tell("Starting a simulated machine on ros2_control's topics; Ctrl-C ends it.")
        return run_node(lambda: ControlDevice(config, machine))
    device, over = LineDevice(config, machine), threading.Event()
    stops = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda *_: over.set()) for number in stops]
    tell(f"Starting a simulated {backend} device; Ctrl-C ends it.")
    try:
        serve(config, device, time.time_ns(), over.is_set)
    finally:
        for number, handler in zip(stops, handlers, strict=True):
            signal.signal(number, handler)
    return 0
