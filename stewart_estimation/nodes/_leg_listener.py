"""A node that takes the legs' readings or, for servos that report nothing, their commands."""

from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from stewart_estimation.nodes._inputs import LegReader, RivalWatch
from stewart_estimation.nodes._node import INPUT_QOS, StewartNode
from stewart_estimation.nodes._wire import joints_in


class LegListener(StewartNode):
    # The queue is long enough for a bag played at full speed. Unlike a command, a late sample is
    # still useful.
    QOS = QoSProfile(depth=5000, reliability=INPUT_QOS.reliability)

    def listen_to_legs(self) -> None:
        self._legs = LegReader(self.config.geometry.leg_names)
        self._rivals = RivalWatch()
        if self.config.legs.source == "command":
            self._legs_topic = "legs/command"
            self._listen_to_commands()
        else:
            self._legs_topic = "legs/state"
            self.listen(JointState, "legs/state", self._on_legs, steady=True, raw=True)

    def take_legs(self, stamp_ns: int, readings: list[float]) -> None:
        """Six readings, with NaN for the legs that the message lacks."""
        raise NotImplementedError

    def forget_legs(self) -> None:
        """The readings so far were commands that a bridge may not have sent."""
        raise NotImplementedError

    def _listen_to_commands(self) -> None:
        """Follow legs/command, or legs/sent if there is a bridge that may limit the commands."""

        def on_command(stamp_ns: int, data: bytes) -> None:
            if self._legs_topic == "legs/command":
                self._on_legs(stamp_ns, data)

        def look_for_bridge() -> None:
            if not sent.required and (sent.has_started or self.count_publishers(sent_topic)):
                self._legs_topic, commands.required, sent.required = "legs/sent", False, True
                self.forget_legs()

        def on_sent(stamp_ns: int, data: bytes) -> None:
            look_for_bridge()
            self._on_legs(stamp_ns, data)

        commands = self.listen(JointState, "legs/command", on_command, raw=True)
        sent = self.listen(JointState, "legs/sent", on_sent, required=False, steady=True, raw=True)
        sent_topic = self.resolve_topic_name("legs/sent")
        self.every(0.1, look_for_bridge)

    def _on_legs(self, stamp_ns: int, data: bytes) -> None:
        names, positions = joints_in(data)
        if readings := self._legs.pick(names, positions):
            watch = self._watches[self._legs_topic][1]
            watch.flow.round_size = -(-6 // len(names))
            self._rivals.see(readings, watch.sequence_number)
            self.take_legs(stamp_ns, readings)
