"""A simulated machine: its legs follow commands, and its sensors read what they really do."""

import heapq
import time
from collections.abc import Iterable
from itertools import repeat

import numpy as np
from sensor_msgs.msg import Imu, JointState

from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Sample
from stewart_estimation.model.pose import Motion
from stewart_estimation.model.status import Status
from stewart_estimation.nodes._inputs import LegReader
from stewart_estimation.nodes._messages import imu_message, legs_message, stamp_of
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._outputs import EstimateOutput
from stewart_estimation.nodes._run import run_node
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.simulation.simulator import Simulated, Simulator, fastest_sensor_rate

_EXACT = np.zeros((12, 12))
_STALE = 0.5  # s; an overloaded simulator drops older samples, so that it does not fall behind
# A step costs about the same for one sample as for many. To stay within this share of a core, a
# machine that is costly to simulate takes fewer steps.
_MOST_OF_A_CORE = 0.4
_MEAN_WAITS = 20  # no packet waits for this many times the mean queueing time


class HexapodSim(StewartNode):
    def __init__(self) -> None:
        super().__init__("hexapod_sim")
        has_sensors = self.config.legs.source == "sensor"
        self._legs = self.output(JointState, "legs/state") if has_sensors else None
        self._imus = {"imu": self.output(Imu, "imu/data_raw")}
        self._truths = {"truth": EstimateOutput(self, "sim/")}
        if self.config.base.moving:
            self._imus["base_imu"] = self.output(Imu, "base_imu/data_raw")
            self._truths["base_truth"] = EstimateOutput(self, "sim/base/", of_base=True)
        self._leg_message, self._imu_message = JointState(), Imu()
        self._commands = LegReader(self.config.geometry.leg_names)
        self._ignored, self._next_step_at = 0, 0.0
        simulation, drives = self.config.simulation, self.config.simulation.drives
        filling = (drives.packet_size - 1) / simulation.leg_rate
        self._stale_ns = to_ns(_STALE + filling + drives.delay + _MEAN_WAITS * drives.queueing)
        self._restart()
        self._simulator.advance(0)  # import the slow libraries before the simulated time starts
        self._restart()
        self.listen(JointState, "legs/command", self._on_command)
        self.create_timer(1 / fastest_sensor_rate(self.config), self._publish)

    def status(self) -> Status:
        ignored = Status(values={"commands ignored": self._ignored})
        return super().status() + self._commands.status() + ignored

    def _restart(self) -> None:
        self._machine = DrivenMachine(self.config)
        self._simulator = Simulator(self.config, self._machine)
        self._start_ns = self._published_ns = self.now_ns()

    def _on_command(self, message: JointState) -> None:
        now_ns, stamp_ns, readings = self.now_ns(), stamp_of(message), self._commands.read(message)
        if readings is None or not np.isfinite(readings).all():
            self._ignored += 1
            return
        if abs(stamp_ns - now_ns) > NS_PER_S:  # the stamp is from another clock
            stamp_ns = now_ns
        self._machine.command((stamp_ns - self._start_ns) / NS_PER_S, readings)

    def _publish(self) -> None:
        if (began_at := time.monotonic()) < self._next_step_at:
            return
        now_ns, used = self.now_ns(), time.thread_time()
        if not -NS_PER_S // 10 < now_ns - self._published_ns < 10 * NS_PER_S:  # the clock jumped
            self._restart()
        self._published_ns = now_ns
        new = self._simulator.advance(now_ns - self._start_ns)
        pause = (time.thread_time() - used) / _MOST_OF_A_CORE
        self._next_step_at = began_at + min(pause, _STALE / 5)
        rows = heapq.merge(
            new.log.samples(), *self._true_samples(new), key=lambda sample: sample[0]
        )
        for elapsed_ns, stream, row in rows:
            stamp_ns = self._start_ns + elapsed_ns
            if self.now_ns() - stamp_ns > self._stale_ns:
                self.load.count_shed(1)
            elif stream in self._truths:
                self._truths[stream].publish(Estimate(stamp_ns, row, _EXACT))
            elif stream == "legs" and self._legs and self._legs.get_subscription_count():
                names = self.config.geometry.leg_names
                self._legs.publish(legs_message(stamp_ns, names, row, self._leg_message))
            elif stream in self._imus and self._imus[stream].get_subscription_count():
                message = imu_message(stamp_ns, self.imu_frames[stream], row, self._imu_message)
                self._imus[stream].publish(message)

    def _true_samples(self, new: Simulated) -> list[Iterable[Sample]]:
        if new.motion is None or new.log.truth is None:
            return []
        stamps_ns, motions = new.log.truth.stamps_ns, {"truth": new.motion}
        if self.config.base.moving:
            motions["base_truth"] = self._simulator.sea.at(stamps_ns / NS_PER_S)
        return [
            zip(stamps_ns.tolist(), repeat(name), _estimate_rows(motion))
            for name, motion in motions.items()
        ]


def _estimate_rows(motion: Motion) -> Array:
    """The pose, the velocity, and the angular velocity along the body's own axes."""
    pose = motion.pose
    rate = rotation.rotate(rotation.inverse(pose.orientation), motion.angular_velocity)
    return np.hstack([pose.position, pose.orientation, motion.velocity, rate])


def main() -> int:
    return run_node(HexapodSim)


if __name__ == "__main__":
    raise SystemExit(main())
