"""Runs a deployment's nodes as processes, and records what they publish."""

import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import Imu, JointState
from std_srvs.srv import Trigger

from stewart_estimation.config.file import format_config
from stewart_estimation.config.machine import Config
from stewart_estimation.description.deployments import DEPLOYMENTS, REMAPPINGS, nodes_of
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.log import Log, Series
from stewart_estimation.nodes import _messages as messages
from stewart_estimation.nodes._isolation import isolated_domain
from stewart_estimation.nodes._processes import NodeProcess, stop_nodes
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_PATIENCE = 300.0  # s without new data; on a busy computer the nodes are slow to start
_CAUGHT_UP_NS, _LONGEST_CATCH_UP_NS = to_ns(0.5), to_ns(20.0)
_AT_SEA = {"base_truth", "base", "level_goal"}
_SETTLED_NS, _TRIAL_NS = to_ns(2.0), to_ns(10.0)  # after a calibration: skipped, and scored
_REPORT_DELAY_NS = to_ns(2.5)
_QUEUE = 5000  # messages, received reliably: a busy computer must not put gaps in the recording


@dataclass(frozen=True, eq=False)
class Calibration:
    """What the calibrator answered, and the fuser's odometry and the truth once it had applied."""

    reply: str
    estimates: Series | None = None
    truth: Series | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """The sensors as a log, and each method's odometry in the columns of the truth."""

    log: Log
    truth: Series
    estimates: dict[str, Series]
    goals: Series | None  # where a pose loop runs
    at_sea: dict[str, Series]  # on a moving base: "base_truth", "base" and perhaps "level_goal"
    warnings: dict[str, str]  # each node's last warning during the recording
    calibration: Calibration | None = None


def _pose_row(message: PoseStamped) -> Array:
    return messages.pose_row(message.pose)


class _Recorder(Node):
    def __init__(self, config: Config, deployment: str, namespace: str, context: Any) -> None:
        super().__init__("demo", namespace=namespace, context=context, use_global_arguments=False)
        self.rows: dict[str, list[tuple[int, Array]]] = defaultdict(list)
        self.start_ns: int | None = None
        self._all_begun_ns: int | None = None
        leg_row = partial(messages.leg_row, names=config.geometry.leg_names)
        legs_topic = "legs/command" if config.legs.source == "command" else "legs/state"
        self.topics: dict[str, tuple[type, str, Callable[[Any], Array]]] = {
            "legs": (JointState, legs_topic, leg_row),
            "leg_commands": (JointState, "legs/command", leg_row),
            "imu": (Imu, "imu/data_raw", messages.imu_row),
            "command": (PoseStamped, "pose/command", _pose_row),
            "truth": (Odometry, "sim/odom", messages.odometry_row),
            "ukf": (Odometry, "odom", messages.odometry_row),
            "gn": (Odometry, "fk/odom", messages.odometry_row),
        }
        if config.base.moving:
            self.topics["base_imu"] = (Imu, "base_imu/data_raw", messages.imu_row)
            self.topics["base_truth"] = (Odometry, "sim/base/odom", messages.odometry_row)
            self.topics["base"] = (Odometry, "base/odom", messages.odometry_row)
        if config.controller.profile_frame == "level":
            self.topics["level_goal"] = (PoseStamped, "pose/goal", _pose_row)
        elif "pose_controller" in DEPLOYMENTS[deployment]:
            self.topics["goal"] = (PoseStamped, "pose/goal", _pose_row)
        if "stereo_pose" in DEPLOYMENTS[deployment]:
            self.topics["pose"] = (PoseStamped, "vision/pose", _pose_row)
        for name, (message_type, topic, _) in self.topics.items():
            self.create_subscription(message_type, topic, partial(self._keep, name), _QUEUE)
        self.warnings: dict[str, str] = {}
        self.refusal = ""  # why pose_controller does not take the goal yet
        self.create_subscription(DiagnosticArray, "/diagnostics", self._keep_warnings, _QUEUE)
        self.calibrator = {
            name: self.create_client(Trigger, f"calibrator/{name}")
            for name in ("calibrate", "apply")
        }

    def _keep_warnings(self, message: DiagnosticArray) -> None:
        stamp_ns = messages.stamp_of(message)
        for status in message.status:
            if status.name.endswith("/pose_controller") and self.start_ns is None:
                self.refusal = status.message if "goal ignored" in status.message else ""
            # After a wait for the base's estimate, the first reports still describe that wait.
            is_of_wait = self.refusal and stamp_ns < (self.start_ns or stamp_ns) + _REPORT_DELAY_NS
            if self.start_ns is not None and not is_of_wait and status.level != DiagnosticStatus.OK:
                self.warnings[status.name.rpartition("/")[2]] = status.message

    def _keep(self, name: str, message: Any) -> None:
        self.rows[name].append((messages.stamp_of(message), self.topics[name][2](message)))
        if self.start_ns is None and len(self.rows) == len(self.topics):
            # A node that started slowly must first process the messages that have queued for it.
            latest = [rows[-1][0] for rows in self.rows.values()]
            self._all_begun_ns = self._all_begun_ns or max(latest)
            waited_ns = max(latest) - self._all_begun_ns
            if max(latest) - min(latest) < _CAUGHT_UP_NS or waited_ns > _LONGEST_CATCH_UP_NS:
                self.start_ns = max(latest)

    def reached_ns(self) -> int:
        """The time up to which the sensors, the truth and the fuser have all arrived."""
        return min(self.rows[name][-1][0] for name in ("legs", "imu", "truth", "ukf"))

    def series(self, name: str, start_ns: int) -> Series:
        stamps, values = zip(*self.rows[name], strict=True)
        series = Series(np.array(stamps), np.array(values))
        since_start = series.select(series.stamps_ns >= start_ns)
        kept = since_start.select(since_start.stamps_ns <= self.reached_ns())
        if len(kept) < 2:
            topic = self.topics[name][1]
            raise StewartError(f"too little arrived on {topic}; try a longer --duration")
        return kept


@contextmanager
def _running(
    config: Config, deployment: str, namespace: str, calibrates: bool
) -> Iterator[list[NodeProcess]]:
    with tempfile.TemporaryDirectory() as folder:
        parameters = Path(folder) / "config.yaml"
        # A simulated machine's calibration must not replace that of a real one.
        scratch = {"calibration.file": f"{folder}/calibrated.yaml", "calibration.check_period": 0}
        config = config.updated(scratch)
        parameters.write_text(format_config(config), encoding="utf-8")
        arguments = ["--params-file", str(parameters), "-r", f"__ns:={namespace}"]
        nodes: list[NodeProcess] = []
        try:
            for name in nodes_of(config, deployment) + ("calibrator",) * calibrates:
                renamed = REMAPPINGS.get((deployment, name), {}).items()
                rules = [word for old, new in renamed for word in ("-r", f"{old}:={new}")]
                nodes.append(NodeProcess(name, [*arguments, *rules]))
            yield nodes
        finally:
            stop_nodes(nodes)


def record_deployment(
    config: Config,
    deployment: str,
    duration: float,
    show: Callable[[str], None],
    calibrates: bool = False,
) -> Recording:
    """Record `duration` seconds, counted from when every node is at work.

    With `calibrates`, the calibrator then calibrates the machine on that motion, and applies it.
    """
    namespace = f"/stewart_demo_{os.getpid()}"
    if config.controller.profile_frame != "level":  # a hold needs fresh estimates, not all of them
        config = config.updated({"inputs.shed_load": False})  # score every sample
    with isolated_domain(), _running(config, deployment, namespace, calibrates) as nodes:
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        try:
            recorder = _Recorder(config, deployment, namespace, context)
            executor = SingleThreadedExecutor(context=context)
            executor.add_node(recorder)
            spin = partial(_spin, executor, nodes)
            start_ns = _record(recorder, spin, duration, show)
            series = {name: recorder.series(name, start_ns) for name in recorder.topics}
            warnings = dict(recorder.warnings)
            calibration = _calibrate(recorder, spin, show) if calibrates else None
            recorder.destroy_node()
        finally:
            context.try_shutdown()
    estimates = {method: series.pop(method) for method in ("ukf", "gn")}
    del series["leg_commands"]  # they only show that inverse_kinematics is at work
    goals = series.pop("goal", None)
    at_sea = {name: series.pop(name) for name in _AT_SEA & series.keys()}
    log, truth = Log.of(series), series["truth"]
    return Recording(log, truth, estimates, goals, at_sea, warnings, calibration)


def _spin(executor: SingleThreadedExecutor, nodes: list[NodeProcess]) -> None:
    for _ in range(20):
        executor.spin_once(timeout_sec=0.02)
    for node in nodes:
        if node.process.poll() is not None:
            last_line = (node.output().strip().splitlines() or ["no message"])[-1]
            raise StewartError(f"the node {node.name} stopped: {last_line}")


def _calibrate(
    recorder: _Recorder, spin: Callable[[], None], show: Callable[[str], None]
) -> Calibration:
    def wait(condition: Callable[[], bool], step: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            spin()
            show(step)
            if time.monotonic() > deadline:
                raise StewartError(f"{step} took over {_PATIENCE:g} s; the computer is too busy")

    replies = []
    for service, step in (("calibrate", "calibrating"), ("apply", "applying the calibration")):
        wait(recorder.calibrator[service].service_is_ready, step)
        call = recorder.calibrator[service].call_async(Trigger.Request())
        wait(call.done, step)
        replies += [line for line in call.result().message.splitlines() if "Wrote" not in line]
        if not call.result().success:
            return Calibration("\n".join(replies))
    # Count from the present, since the recording may still be at samples from before the switch.
    start_ns = recorder.get_clock().now().nanoseconds + _SETTLED_NS
    wait(lambda: recorder.reached_ns() > start_ns + _TRIAL_NS, "trying the calibration")
    estimates, truth = (recorder.series(name, start_ns) for name in ("ukf", "truth"))
    return Calibration("\n".join(replies), estimates, truth)


def _record(
    recorder: _Recorder, spin: Callable[[], None], duration: float, show: Callable[[str], None]
) -> int:
    elapsed, deadline = 0.0, time.monotonic() + _PATIENCE
    while True:
        spin()
        if (start_ns := recorder.start_ns) is not None:
            reached = (recorder.reached_ns() - start_ns) / NS_PER_S
            if reached >= duration:
                return start_ns
            if reached > elapsed:
                elapsed, deadline = reached, time.monotonic() + _PATIENCE
        waiting = "waiting for the base's estimate" if recorder.refusal else "starting the nodes"
        show(waiting if start_ns is None else f"{elapsed:.0f} of {duration:g} s")
        if time.monotonic() > deadline:
            if recorder.refusal:
                raise StewartError(f"pose_controller does not start: {recorder.refusal}")
            silent = [t for n, (_, t, _) in recorder.topics.items() if n not in recorder.rows]
            raise StewartError(
                f"nothing arrives on {', '.join(silent) or 'odom'}; check that the firewall lets "
                "UDP through on localhost, and run stewart check on the config"
            )
