"""ukf_fuser against a bare rclpy node: latency at 100 Hz, and the highest rate that each holds.

The fuser runs with a calibrated machine's config and with the default one, and the bare node on the
same executor. Each gets leg and IMU messages over DDS, and the bare node answers each pair with one
ready-made Odometry. Latency runs from just before the pair is published until the answer is back,
and the nodes take turns, so that other load on the machine falls on all alike.

    python benchmarks/node_latency.py [--seconds S] [--config FILE]

Set STEWART_NUMBA=0 for plain NumPy, or else run `stewart compile` first.
"""

import argparse
import struct
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from stewart_estimation.nodes._isolation import isolated_domain  # first: it limits BLAS's threads

# isort: split
import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from rclpy.task import Future
from sensor_msgs.msg import Imu, JointState

from stewart_estimation import Config, load_config, simulate
from stewart_estimation.nodes._messages import imu_message, joint_message
from stewart_estimation.nodes._node import INPUT_QOS, OUTPUT_QOS
from stewart_estimation.nodes._processes import NodeProcess, stop_nodes
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.numerics.compiler import is_enabled

try:
    from rclpy.experimental import EventsExecutor
except ImportError:
    EventsExecutor = SingleThreadedExecutor

CALIBRATED = Path(__file__).resolve().parents[1] / "config/srs_calibrated.yaml"
RATES = (500, 750, 1000, 1500, 2000, 3000, 4000, 6000)
BACKLOG = 0.02  # s of latency at the end of a run that count as one

Pair = tuple[int, bytes, bytes]


def run_bare_node(namespace: str) -> None:
    rclpy.init(args=[])
    node, answer = rclpy.create_node("bare", namespace=namespace), Odometry()
    publisher = node.create_publisher(Odometry, "odom", OUTPUT_QOS)

    def on_imu(message: Imu) -> None:
        answer.header = message.header
        publisher.publish(answer)

    node.create_subscription(JointState, "legs/state", lambda _: None, INPUT_QOS)
    node.create_subscription(Imu, "imu/data_raw", on_imu, INPUT_QOS)
    executor = EventsExecutor()
    executor.add_node(node)
    while True:
        executor.spin_until_future_complete(Future(), timeout_sec=1.0)


def make_pairs(machine: Config, rate: int, seconds: float, start_ns: int) -> list[Pair]:
    config = machine.updated({"simulation.leg_rate": rate, "simulation.imu_rate": rate})
    log, names = simulate(config, "mp1", seconds), config.geometry.leg_names
    assert log.legs is not None and log.imu is not None
    stamps = (start_ns + log.legs.stamps_ns).tolist()
    return [
        (
            stamp_ns,
            serialize_message(joint_message(stamp_ns, names, legs)),
            serialize_message(imu_message(stamp_ns, "imu_link", imu)),
        )
        for stamp_ns, legs, imu in zip(stamps, log.legs.values, log.imu.values, strict=True)
    ]


class Client:
    """Sends and receives bytes, so that its own share of the latency is small."""

    def __init__(self, node: Any, namespace: str) -> None:
        self._legs = node.create_publisher(JointState, f"{namespace}/legs/state", INPUT_QOS)
        self._imu = node.create_publisher(Imu, f"{namespace}/imu/data_raw", INPUT_QOS)
        node.create_subscription(Odometry, f"{namespace}/odom", self._on_answer, 5000, raw=True)
        self.answered: dict[int, float] = {}

    def play(self, executor: Any, pairs: list[Pair], rate: float) -> Array:
        """Each pair's latency, counted from when it was due; infinite if no answer came."""
        start, sent = time.perf_counter(), []
        for index, (_, legs, imu) in enumerate(pairs):
            while (wait := start + index / rate - time.perf_counter()) > 0:
                executor.spin_once(timeout_sec=wait)
            # A client that cannot keep the rate must not pass for a node that can.
            sent.append(min(time.perf_counter(), start + index / rate + BACKLOG))
            self._legs.publish(legs)
            self._imu.publish(imu)
            executor.spin_once(timeout_sec=0.0)
        deadline = time.perf_counter() + 2.0
        while pairs[-1][0] not in self.answered and time.perf_counter() < deadline:
            executor.spin_once(timeout_sec=0.05)
        return np.array([self.answered.get(pair[0], np.inf) for pair in pairs]) - sent

    def _on_answer(self, data: bytes) -> None:
        seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
        self.answered[seconds * NS_PER_S + nanoseconds] = time.perf_counter()


def measure(machines: dict[str, Config], seconds: int) -> None:
    names = list(machines)
    node = rclpy.create_node("client")
    clients = {name: Client(node, name) for name in names}
    executor = EventsExecutor()
    executor.add_node(node)
    start_ns = time.time_ns()
    for name, client in clients.items():
        for attempt in range(60):
            client.play(
                executor, make_pairs(machines[name], 100, 0.5, start_ns + attempt * NS_PER_S), 100
            )
            if client.answered:
                break
        else:
            raise SystemExit(f"{name} does not answer")

    start_ns += 100 * NS_PER_S
    logs = {name: make_pairs(machines[name], 100, seconds + 2, start_ns) for name in names}
    latencies: dict[str, list[float]] = {name: [] for name in names}
    for first in range(0, 100 * (seconds + 2), 100):
        for name, client in clients.items():
            latencies[name].extend(client.play(executor, logs[name][first : first + 100], 100))
    quantiles = {name: np.percentile(latencies[name][200:], [50, 99]) * 1e3 for name in names}

    held = dict.fromkeys(names, 0)
    for previous, rate in zip((0, *RATES), RATES, strict=False):
        if not (racing := [name for name in names if held[name] == previous]):
            break
        start_ns += (seconds + 100) * NS_PER_S
        for name in racing:
            pairs = make_pairs(machines[name], rate, 4.0, start_ns)
            latency = clients[name].play(executor, pairs, rate)
            if np.isfinite(latency).mean() > 0.995 and np.median(latency[-rate // 4 :]) < BACKLOG:
                held[name] = rate

    print(f"ukf_fuser runs {'compiled' if is_enabled() else 'on plain NumPy'}.")
    print(f"{'node':<12}{'median':>10}{'99%':>10}{'both / bare':>16}{'rate held':>12}")
    for name, (median, tail) in quantiles.items():
        ratios = "{:.2f}, {:.2f}".format(*quantiles[name] / quantiles["bare"])
        print(f"{name:<12}{median:7.2f} ms{tail:7.2f} ms{ratios:>16}{held[name]:9} Hz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=20, help="at 100 Hz, for each node")
    parser.add_argument("--config", type=Path, default=CALIBRATED, help="the calibrated machine")
    parser.add_argument("--bare", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.bare:
        return run_bare_node(arguments.bare)
    machines = {"calibrated": load_config(arguments.config), "default": load_config()}
    with isolated_domain(), ExitStack() as stack:
        for name, words in (
            ("calibrated", ["--params-file", str(arguments.config.resolve())]),
            ("default", []),
        ):
            stack.callback(stop_nodes, [NodeProcess("ukf_fuser", ["-r", f"__ns:=/{name}", *words])])
        peer = stack.enter_context(subprocess.Popen([sys.executable, __file__, "--bare", "bare"]))
        stack.callback(peer.kill)
        rclpy.init(args=[])
        measure({**machines, "bare": load_config()}, arguments.seconds)


if __name__ == "__main__":
    main()
