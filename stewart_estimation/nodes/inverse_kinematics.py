"""Turns pose commands into leg commands. For a pose that it refuses, it sends nothing."""

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from stewart_estimation.kinematics.commands import PoseGuard, about_pivot, commanded_readings
from stewart_estimation.kinematics.dead_centres import dead_centre_findings
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._commands import CommandedNode
from stewart_estimation.nodes._machine_state import LegState
from stewart_estimation.nodes._messages import joint_message, stamp_of
from stewart_estimation.nodes._run import run_node
from stewart_estimation.numerics.arrays import Array


class InverseKinematics(CommandedNode):
    def __init__(self) -> None:
        super().__init__("inverse_kinematics")
        self._guard = PoseGuard(self.config.geometry)
        self._refusal: Finding | None = None
        self._refusing = False
        self._refused = 0
        self._dead_centres: list[Finding] = []  # the first since the last report
        self._message = JointState()
        self._legs = self.output(JointState, "legs/command")
        self._measured = LegState(self)
        self.listen_for_commands("pose/command", self._on_pose, self._brake)

    def status(self) -> Status:
        findings = ([self._refusal] if self._refusal else []) + self._dead_centres
        self._dead_centres = []
        if not self._refusing:  # even one refusal among good commands is reported once
            self._refusal = None
        return super().status() + Status(findings, {"commands refused": self._refused})

    def _on_pose(self, message: PoseStamped) -> None:
        try:
            readings = self._leg_commands(message)
        except StewartError as error:
            self._refusal = Finding(Level.WARN, "refused", f"command refused: {error}")
            self._refusing = True
            self._refused += 1
            return
        self._refusing = False
        self._send(stamp_of(message), readings)

    def _brake(self) -> None:
        """Command the legs to stay, since the last command remains in force for a while."""
        if (readings := self._measured.readings) is not None:
            geometry = self.config.geometry
            self._send(self.now_ns(), geometry.readings_of(geometry.coordinates_of(readings)))

    def _send(self, stamp_ns: int, readings: Array) -> None:
        names = self.config.geometry.leg_names
        self._legs.publish(joint_message(stamp_ns, names, readings, self._message))

    def _leg_commands(self, message: PoseStamped) -> Array:
        geometry, pose = self.config.geometry, self.pose_in_base(message)
        if self.config.pivot.any():
            pose = about_pivot(geometry, pose, self.config.pivot)
        coordinates = self._guard.accept(pose, self._measured.pose())
        if geometry.leg_type != "linear" and not self._dead_centres:
            self._dead_centres = dead_centre_findings(geometry, pose)
        return commanded_readings(self.config, pose, coordinates)


def main() -> int:
    return run_node(InverseKinematics)


if __name__ == "__main__":
    raise SystemExit(main())
