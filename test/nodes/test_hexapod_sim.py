import signal
import time

import numpy as np

from stewart_estimation import Pose, leg_lengths
from support.desktop import SERVOS


def test_servos_follow_commands_and_report_nothing(ros):
    from geometry_msgs.msg import PoseStamped
    from sensor_msgs.msg import JointState

    ros.start("hexapod_sim", SERVOS)
    poses, commands = (
        ros.collect(PoseStamped, "sim/pose"),
        ros.publisher(JointState, "legs/command"),
    )
    command = JointState(name=list(SERVOS.geometry.leg_names), position=[0.3] * 6)
    true = SERVOS.simulation.as_built

    def has_settled():
        if not poses:
            return False
        p, q = poses[-1].pose.position, poses[-1].pose.orientation
        angles = leg_lengths(SERVOS.geometry, Pose([p.x, p.y, p.z], [q.x, q.y, q.z, q.w]))
        return np.abs(angles - (0.3 * true.servo_gain - true.servo_dead_band)).max() < 1e-4

    ros.repeat_until(lambda: commands.publish(command), has_settled)
    assert ros.node.count_publishers("legs/state") == 0


def test_a_starved_simulator_skips_ahead_and_says_so(srs, ros):
    from sensor_msgs.msg import Imu

    process = ros.start("hexapod_sim", srs).process
    samples = ros.collect(Imu, "imu/data_raw")
    ros.wait_for(lambda: samples and ros.statuses("hexapod_sim"))
    process.send_signal(signal.SIGSTOP)
    stopped = time.time()
    ros.wait_for(lambda: time.time() > stopped + 1.5)
    process.send_signal(signal.SIGCONT)

    def stamps():
        return np.array([m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec for m in samples])

    ros.wait_for(lambda: stamps()[-1] > stopped + 1.5)
    assert not (np.abs(stamps() - stopped - 0.5) < 0.4).any()
    ros.wait_for(
        lambda: any("overloaded" in status.message for status in ros.statuses("hexapod_sim"))
    )
