"""What the nodes cost with six drives, and how ukf_fuser behaves with too little of a core.

    python benchmarks/node_load.py drives [--against CHECKOUT]
    python benchmarks/node_load.py starved [--against CHECKOUT]

`drives` runs config/hardware_udp.yaml on its simulated device. `starved` sends 500 Hz of legs and
IMU to a fuser that is stopped for four fifths of every 50 ms. Another checkout's nodes run beside
this one's, on the same input. Linux only; STEWART_NUMBA=0 for plain NumPy.
"""

import argparse
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from stewart_estimation.nodes._isolation import isolated_domain  # first: it limits BLAS's threads

# isort: split
import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, JointState

from stewart_estimation import load_config, simulate
from stewart_estimation.nodes._messages import imu_message, joint_message, odometry_row, stamp_of
from stewart_estimation.numerics.arrays import NS_PER_S
from stewart_estimation.simulation.profiles import make_profile

try:
    from rclpy.experimental import EventsExecutor
except ImportError:
    EventsExecutor = SingleThreadedExecutor

ROOT = Path(__file__).resolve().parents[1]
RATE = 500  # Hz
SHARE, SLICE = 0.2, 0.05  # of a core, and s


class Bench:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self.node, self._executor = rclpy.create_node("bench"), EventsExecutor()
        self._executor.add_node(self.node)

    def run(self, checkout: Path, *words: str) -> subprocess.Popen[bytes]:
        environment = {**os.environ, "PYTHONPATH": str(checkout)}
        process = subprocess.Popen([sys.executable, "-m", *words], cwd=checkout, env=environment)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def start(self, checkout: Path, name: str, label: str, *arguments: str) -> Any:
        own = ["-r", f"__node:={name}_{label}", "-r", f"odom:={name}_{label}"]
        own += ["-r", f"fk/odom:={name}_{label}"]
        return self.run(
            checkout, f"stewart_estimation.nodes.{name}", "--ros-args", *own, *arguments
        )

    def collect(self, kind: type, topic: str) -> list[tuple[int, bytes]]:
        """Each message as bytes, with its time of arrival."""
        seen: list[tuple[int, bytes]] = []
        self.node.create_subscription(
            kind, topic, lambda data: seen.append((time.time_ns(), data)), 5000, raw=True
        )
        return seen

    def spin(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)


def cpu_seconds(process: Any) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def drives(bench: Bench, checkouts: dict[str, Path], seconds: float) -> None:
    path = str(ROOT / "config/hardware_udp.yaml")
    bench.run(ROOT, "stewart_estimation", "device", "--config", path, "--profile", "multisine")
    nodes = {
        "hardware_bridge_this": bench.start(ROOT, "hardware_bridge", "this", "--params-file", path)
    }
    for label, checkout in checkouts.items():
        for name in ("ukf_fuser", "forward_kinematics"):
            nodes[f"{name}_{label}"] = bench.start(checkout, name, label, "--params-file", path)
    outputs = {name: bench.collect(Odometry, name) for name in nodes if "bridge" not in name}
    outputs["hardware_bridge_this"] = bench.collect(JointState, "legs/state")
    while not all(outputs.values()):
        bench.spin(1.0)
    bench.spin(8.0)  # the first seconds' checks of the set-up are not the steady load
    before = {name: (cpu_seconds(node), len(outputs[name])) for name, node in nodes.items()}
    bench.spin(seconds)
    print(f"{'node':<26}{'of a core':>10}{'messages out':>16}")
    for name, (cpu, count) in before.items():
        share, rate = cpu_seconds(nodes[name]) - cpu, len(outputs[name]) - count
        print(f"{name:<26}{share / seconds:10.0%}{rate / seconds:13.0f} Hz")


def starved(bench: Bench, checkouts: dict[str, Path], seconds: float) -> None:
    config = load_config().updated({"simulation.leg_rate": RATE, "simulation.imu_rate": RATE})
    samples = [
        s for s in simulate(config, "multisine", seconds).samples() if s[1] in ("legs", "imu")
    ]
    nodes = {label: bench.start(path, "ukf_fuser", label) for label, path in checkouts.items()}
    outputs = {label: bench.collect(Odometry, f"ukf_fuser_{label}") for label in nodes}
    reports = bench.collect(DiagnosticArray, "/diagnostics")
    legs = bench.node.create_publisher(JointState, "legs/state", 100)
    imu = bench.node.create_publisher(Imu, "imu/data_raw", 100)
    while min(legs.get_subscription_count(), imu.get_subscription_count()) < len(nodes):
        bench.spin(1.0)
    bench.spin(3.0)
    over = threading.Event()

    def starve() -> None:
        while not over.is_set():
            for number, part in ((signal.SIGSTOP, 1 - SHARE), (signal.SIGCONT, SHARE)):
                for node in nodes.values():
                    node.send_signal(number)
                time.sleep(part * SLICE)

    threading.Thread(target=starve, daemon=True).start()
    start_ns = time.time_ns()
    for stamp_ns, stream, row in samples:
        bench.spin(max(start_ns + stamp_ns - time.time_ns(), 1e4) / NS_PER_S)
        if stream == "legs":
            legs.publish(joint_message(start_ns + stamp_ns, config.geometry.leg_names, row))
        else:
            imu.publish(imu_message(start_ns + stamp_ns, "imu_link", row))
    over.set()
    end_ns, motion = time.time_ns(), make_profile("multisine", config.geometry)
    for label, seen in outputs.items():
        odometry = [deserialize_message(data, Odometry) for _, data in seen]
        stamps = np.array([stamp_of(message) for message in odometry])
        ages = (np.array([arrival for arrival, _ in seen]) - stamps) / NS_PER_S
        truth = motion.at((stamps - start_ns) / NS_PER_S).pose.position
        errors = np.array([odometry_row(message)[:3] for message in odometry]) - truth
        stated = np.array([message.pose.covariance[:15:7] for message in odometry])
        own = [
            (arrival, status.message)
            for arrival, data in reports
            for status in deserialize_message(data, DiagnosticArray).status
            if status.name.endswith(label) and arrival > start_ns
        ]
        gap = np.diff([start_ns, *(arrival for arrival, _ in own), end_ns]).max() / NS_PER_S
        print(
            f"{label}: {len(seen) / seconds:.0f} Hz of odom, {np.median(ages):.2f} s old and at "
            f"most {ages.max():.2f} s; position off by {1e6 * np.sqrt(np.mean(errors**2)):.1f} µm, "
            f"stated {1e6 * np.sqrt(stated.mean()):.1f}; diagnostics at most {gap:.1f} s apart, "
            f"the last: {own[-1][1] if own else None}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("drives", "starved"))
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--seconds", type=float, default=20.0)
    arguments = parser.parse_args()
    checkouts = {"this": ROOT, **({"other": arguments.against} if arguments.against else {})}
    with isolated_domain(), ExitStack() as stack:
        rclpy.init(args=[])
        study = drives if arguments.study == "drives" else starved
        study(Bench(stack), checkouts, arguments.seconds)


if __name__ == "__main__":
    main()
