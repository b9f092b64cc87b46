"""The bridge on one host, the estimators on another, and a link that loses packets between them.

The hosts are network namespaces, joined to each other and to nothing else. It needs Linux, `ip`
and `unshare`, but no root where user namespaces are allowed. Not every kernel has netem, so the
link is a pair of TUN devices, and this program drops the packets.

    python benchmarks/lossy_network.py [--loss 0.1] [--seconds 40]
"""

import argparse
import fcntl
import os
import random
import select
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from stewart_estimation.nodes._isolation import isolated_domain  # first: it limits BLAS's threads

# isort: split
import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState

from stewart_estimation import Config, load_config
from stewart_estimation.analysis.scores import rms_errors
from stewart_estimation.cli._common import error_table
from stewart_estimation.config.file import format_config
from stewart_estimation.hardware.device import LineDevice, SimulatedMachine
from stewart_estimation.hardware.device_ports import serve
from stewart_estimation.model.log import Series
from stewart_estimation.nodes._messages import odometry_row, stamp_of
from stewart_estimation.nodes._node import INPUT_QOS
from stewart_estimation.nodes._processes import NodeProcess, stop_nodes
from stewart_estimation.numerics.arrays import NS_PER_S
from stewart_estimation.simulation.profiles import make_profile

ADDRESSES = {"desk": "10.0.0.1", "machine": "10.0.0.2"}
SETTLING = 15.0  # s: the profile's fade-in, and the clock's first fit
TUNSETIFF, IFF_TUN_NO_PI = 0x400454CA, 0x1001


def make_config() -> Config:
    legs = ",".join(f"{{leg_{number}}}" for number in range(1, 7))
    lines = {
        "reports": [f"D,{{time}},{legs},{{ax}},{{ay}},{{az}},{{gx}},{{gy}},{{gz}}"],
        "sync_request": "S,{id}",
        "sync_reply": "T,{id},{time}",
        "time_unit": 1e-6,
    }
    hardware = {f"hardware.lines.{key}": value for key, value in lines.items()}
    return load_config().updated({"hardware.backend": "udp", **hardware})


def open_tunnel(name: str) -> int:
    descriptor = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH", name.encode(), IFF_TUN_NO_PI))
    return descriptor


def ip(*words: object) -> None:
    subprocess.run(["ip", *map(str, words)], check=True)


def join_network(host: str, other: str) -> None:
    ip("link", "set", "dev", "lo", "up")
    ip("address", "add", f"{ADDRESSES[host]}/24", "dev", host)
    ip("link", "set", "dev", host, "up")
    os.environ["ROS_STATIC_PEERS"] = ADDRESSES[other]


def relay(first: int, second: int, loss: float) -> None:
    chance = random.Random(0)
    while True:
        for source in select.select([first, second], [], [])[0]:
            with suppress(OSError):  # an end that is not up yet, or no longer
                packet = os.read(source, 65536)
                if chance.random() >= loss:
                    os.write(first + second - source, packet)


def run_machine(parameters: str, start_ns: int) -> None:
    """The simulated device and the bridge, until standard input closes."""
    print(flush=True)  # this namespace exists
    sys.stdin.readline()  # and now has its end of the link
    join_network("machine", "desk")
    config, bridge = make_config(), NodeProcess("hardware_bridge", ["--params-file", parameters])
    waiter = threading.Thread(target=sys.stdin.read, daemon=True)
    waiter.start()
    device = LineDevice(config, SimulatedMachine(config, "mp1"))
    serve(config, device, start_ns, lambda: not waiter.is_alive())
    stop_nodes([bridge])


def record(seconds: float) -> tuple[dict[str, list[Odometry]], list[int]]:
    rclpy.init(args=[])
    node, leg_stamps = rclpy.create_node("recorder"), []
    seen: dict[str, list[Odometry]] = {"ukf": [], "gn": []}
    for method, topic in (("ukf", "odom"), ("gn", "fk/odom")):
        node.create_subscription(Odometry, topic, seen[method].append, 1000)
    node.create_subscription(
        JointState, "legs/state", lambda message: leg_stamps.append(stamp_of(message)), INPUT_QOS
    )
    executor, deadline = rclpy.get_global_executor(), time.monotonic() + seconds + 120
    executor.add_node(node)
    while not all(
        len(messages) and stamp_of(messages[-1]) - stamp_of(messages[0]) > seconds * NS_PER_S
        for messages in seen.values()
    ):
        if time.monotonic() > deadline:
            raise SystemExit("the two hosts did not find each other")
        executor.spin_once(timeout_sec=0.1)
    return seen, leg_stamps


def run_desk(loss: float, seconds: float) -> int:
    config, start_ns = make_config(), time.time_ns()
    tunnels = [open_tunnel(name) for name in ADDRESSES]
    threading.Thread(target=relay, args=[*tunnels, loss], daemon=True).start()
    ip("link", "set", "dev", "lo", "up")
    with isolated_domain(), ExitStack() as stack:
        parameters = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "config.yaml"
        parameters.write_text(format_config(config), encoding="utf-8")
        command = [sys.executable, __file__, "--machine", str(parameters), str(start_ns)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        machine = stack.enter_context(subprocess.Popen(["unshare", "--net", *command], **pipes))
        machine.stdout.readline()
        ip("link", "set", "dev", "machine", "netns", machine.pid)
        os.write(machine.stdin.fileno(), b"\n")
        join_network("desk", "machine")
        names, arguments = ("ukf_fuser", "forward_kinematics"), ["--params-file", str(parameters)]
        stack.callback(stop_nodes, [NodeProcess(name, arguments) for name in names])
        seen, leg_stamps = record(SETTLING + seconds)

    errors = {}
    for method, messages in seen.items():
        stamps_ns = np.array([stamp_of(message) for message in messages])
        motion = make_profile("mp1", config.geometry).at((stamps_ns - start_ns) / NS_PER_S)
        truth = np.hstack([motion.pose.position, motion.pose.orientation, motion.velocity])
        estimates = Series(stamps_ns, np.array([odometry_row(message) for message in messages]))
        errors[method] = rms_errors(estimates, Series(stamps_ns, truth), SETTLING)
    sent = 1 + (leg_stamps[-1] - leg_stamps[0]) / NS_PER_S * config.simulation.leg_rate
    lost, gain = 1 - len(leg_stamps) / sent, errors["gn"]["velocity"] / errors["ukf"]["velocity"]
    print(error_table(errors))
    print(f"{lost:.1%} of the leg messages were lost; velocity is {gain:.0f} times better")
    if lost < 0.7 * loss:
        raise SystemExit("too little was lost: DDS has found a way around the link")
    return int(gain < 10)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loss", type=float, default=0.1, help="share of packets, each way")
    parser.add_argument("--seconds", type=float, default=40.0, help="that are scored")
    parser.add_argument("--desk", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--machine", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.machine:
        run_machine(arguments.machine[0], int(arguments.machine[1]))
        return 0
    if arguments.desk:
        return run_desk(arguments.loss, arguments.seconds)
    isolation = ["unshare", "--user", "--map-root-user", "--net"]
    return subprocess.call([*isolation, sys.executable, __file__, "--desk", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
