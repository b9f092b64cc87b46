"""What real drivers send, over DDS, mostly to one fuser that is reset between cases."""

import array
import os
import random
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("rclpy", reason="node tests need rclpy")

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState
from std_srvs.srv import Trigger

from stewart_estimation import UkfFuser, simulate
from stewart_estimation.analysis.scores import errors
from stewart_estimation.model.log import Series
from stewart_estimation.nodes._messages import joint_message, odometry_row, pose_message, stamp_of
from support.drivers import S, apart, scaled, sensed, shifted
from support.ros import LEG_NAMES, START_NS, harness, sensor_message

BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


@pytest.fixture(scope="module")
def log(srs):
    return simulate(srs, "mp1", 17)


@pytest.fixture(scope="module")
def motion(log):
    """Five seconds in mid-motion."""
    return [sample for sample in sensed(log) if sample[0] > 12 * S]


@pytest.fixture(scope="module")
def second(motion):
    return motion[:200]


@pytest.fixture(scope="module")
def expected(srs, second):
    return np.array([[*e.position, *e.orientation, *e.velocity] for e in UkfFuser(srs).run(second)])


def as_messages(samples):
    return [(stream, sensor_message(START_NS + t, stream, row)) for t, stream, row in samples]


def rows(odometry):
    return np.array([odometry_row(message) for message in odometry])


class Rig:
    """Best-effort publishers, as sensor drivers have."""

    def __init__(self, ros, namespace=""):
        self.ros, self.name = ros, f"{namespace}/ukf_fuser"
        self.odometry = ros.collect(Odometry, f"{namespace}/odom")
        self.publishers = ros.sensor_publishers(BEST_EFFORT, namespace)

    def reset(self):
        assert self.ros.call(Trigger, f"{self.name}/reset").success
        self.ros.settle()
        self.odometry.clear()

    def send(self, messages):
        for count, (stream, message) in enumerate(messages, 1):
            self.publishers[stream].publish(message)
            if count % 100 == 0:  # a node that answers is not far behind
                self.ros.settle()

    def estimates(self, messages, until_ns):
        self.send(messages)
        self.ros.wait_for(
            lambda: self.odometry and stamp_of(self.odometry[-1]) == START_NS + until_ns,
            "the last estimate",
        )
        return rows(self.odometry)

    def report(self, text=""):
        status = self.ros.wait_for_status(self.name, text)
        return status, {pair.key: pair.value for pair in status.values}

    def errors(self, truth):
        stamps = np.array([stamp_of(message) - START_NS for message in self.odometry])
        return errors(Series(stamps, rows(self.odometry)), truth).values


@pytest.fixture(scope="module")
def running(tmp_path_factory, srs):
    with harness(tmp_path_factory.mktemp("habits")) as ros:
        ros.start("ukf_fuser", srs, "-p", "simulation.leg_rate:=100")  # a float's parameter
        yield Rig(ros)
        assert "Traceback" not in ros.processes[0].output()


@pytest.fixture
def rig(running):
    running.reset()
    return running


def test_an_input_that_never_arrives_is_named(rig):
    status, _ = rig.report("/imu/data_raw")
    assert status.level == b"\x01" and "/legs/state" in status.message
    assert "vision/pose" not in status.message


def test_wrong_names_are_an_error_that_lists_both_sets(rig):
    message = joint_message(START_NS, ["wheel_left", "wheel_right"], np.zeros(2))
    named = rig.ros.says(rig.name, "wheel_left, wheel_right")
    status = rig.ros.repeat_until(lambda: rig.send([("legs", message)]), named)[0]
    assert status.level == b"\x02" and ", ".join(LEG_NAMES) in status.message


def test_best_effort_data_arrives_and_the_diagnostics_tell_of_it(rig, second, expected):
    reports = len(rig.ros.statuses(rig.name))
    assert_allclose(rig.estimates(as_messages(second), 13 * S), expected, atol=1e-9)
    _, values = rig.report()
    rates = [
        float(p.value)
        for s in rig.ros.statuses(rig.name)[reports:]
        for p in s.values
        if p.key == "legs/state rate (Hz)"
    ]
    assert sum(rates) == pytest.approx(100, rel=0.5)
    age = rig.ros.node.get_clock().now().nanoseconds / S - START_NS / S - 13
    assert float(values["imu/data_raw age (s)"]) == pytest.approx(age, rel=1e-4)
    assert values["legs dropped"] == values["imu dropped"] == "0"
    last = second[-2][2][3]
    assert float(values["leg_4 to stroke limit (m)"]) == pytest.approx(
        min(last - 2.08, 3.33 - last), abs=1e-5
    )
    assert 0.3 < float(values["innovation ratio"]) < 3 and values["leg_4 health"] == "ok"


def test_shuffled_names_other_joints_nan_velocities_and_odd_covariances(rig, second, expected):
    messages, shuffler = [], random.Random(0)
    for stream, message in as_messages(second):
        if stream == "legs":
            joints = [*zip(message.name, message.position, strict=True), ("gripper", np.nan)]
            shuffler.shuffle(joints)
            message.name, message.position = [j[0] for j in joints], [j[1] for j in joints]
            message.velocity = message.effort = array.array("d", [np.nan] * 7)
            messages.append(("legs", joint_message(stamp_of(message), ["door"], np.ones(1))))
        elif shuffler.random() < 0.5:  # the others say -1 for orientation and 0 for the rest
            message.orientation_covariance[:] = 0.0
            message.linear_acceleration_covariance[:] = np.nan
        messages.append((stream, message))
    assert_allclose(rig.estimates(messages, 13 * S), expected, atol=1e-9)


@pytest.mark.parametrize("skew_ns", [0, 500])
def test_legs_in_separate_messages(rig, second, expected, skew_ns):
    messages = as_messages(apart(second, skew_ns))
    for stream, message in messages:
        if stream == "legs":
            (leg,) = np.flatnonzero(np.isfinite(message.position))
            message.name, message.position = [LEG_NAMES[leg]], [message.position[leg]]
    estimates = rig.estimates(messages, 13 * S + 5 * skew_ns)
    if skew_ns:
        assert_allclose(estimates[-1, :7], expected[-1, :7], atol=1e-5)
    else:
        assert_allclose(estimates, expected, atol=1e-9)


def test_repeated_late_and_far_future_stamps(rig, second, expected):
    samples = list(second)
    samples[50:54] = [second[i] for i in (50, 52, 53, 51)]  # put in order, or dropped
    for place, extra in [
        (150, shifted(second[150:151], 1e6)),
        (120, second[20:22]),
        (90, second[88:90]),
    ]:
        samples[place:place] = extra
    estimates = rig.estimates(as_messages(samples), 13 * S)
    assert len(estimates) == 100 and np.all(np.diff([stamp_of(m) for m in rig.odometry]) > 0)
    assert_allclose(estimates[-1, :7], expected[-1, :7], atol=2e-5)
    _, values = rig.report()
    assert (values["legs dropped"], values["imu dropped"]) == ("3", "3")


def test_an_imu_on_device_time(rig, second, log):
    rig.estimates(as_messages(shifted(second, -START_NS / S + 100, "imu")), 13 * S)
    status, _ = rig.report("behind the legs")
    assert "1699999900.000 s" in status.message
    assert len(rig.odometry) == 100 and np.abs(rig.errors(log.truth)[:, :6]).max() < 1e-4


def test_a_looped_bag(rig, second, expected):
    rig.send(as_messages(second * 2))
    rig.ros.wait_for(lambda: len(rig.odometry) == 200, "both turns")
    assert_allclose(rows(rig.odometry), np.vstack([expected, expected]), atol=1e-9)


@pytest.mark.parametrize(
    ("factors", "cause", "parameter"),
    [
        ([1 / 9.80665] * 3 + [1] * 3, "reads in g", "hardware.accelerometer_scale"),
        ([1] * 3 + [180 / np.pi] * 3, "deg/s", "hardware.gyroscope_scale"),
        ([1, -1, -1] * 2, "upside down", "imu.rpy"),
    ],
)
def test_a_wrong_imu_is_named_and_never_believed(rig, motion, log, factors, cause, parameter):
    cleaned = rig.ros.collect(Imu, "imu/data")
    rig.estimates(as_messages(scaled(motion[:400], "imu", factors)), 14 * S)
    assert parameter in rig.report(cause)[0].message
    wrong = np.abs(rig.errors(log.truth)[:, :6])
    stated = np.sqrt([message.pose.covariance[::7] for message in rig.odometry])
    assert len(wrong) > 180 and wrong[-50:].max() < 1e-4
    assert (wrong < 1e-4 + 5 * stated).all()

    # A right IMU is passed on. Topics keep their order, so all of the wrong one has come by then.
    rig.reset()
    rig.estimates(as_messages(motion[400:600]), 15 * S)
    rig.ros.wait_for(lambda: cleaned and stamp_of(cleaned[-1]) > START_NS + 14 * S, "a right IMU")
    assert not [m for m in cleaned if 13.5 * S <= stamp_of(m) - START_NS <= 14 * S]


def test_legs_in_mm_give_no_pose(rig, second):
    rig.send(as_messages(scaled(second, "legs", 1000)))
    assert "hardware.leg_scale" in rig.report("look like mm")[0].message
    assert not rig.odometry


def test_zero_stamps_become_arrival_times_with_one_warning(rig, srs):
    at_rest = {name: s.values[0] for name, s in simulate(srs, "rest", 0.1).streams().items()}

    def send():
        rig.send(
            [(stream, sensor_message(0, stream, at_rest[stream])) for stream in ("legs", "imu")]
        )

    def warnings():
        return [s for s in rig.ros.statuses(rig.name) if "zero stamps" in s.message]

    before_ns = rig.ros.node.get_clock().now().nanoseconds
    rig.ros.repeat_until(send, lambda: len(warnings()) >= 2 and rig.odometry)
    assert before_ns < stamp_of(rig.odometry[-1]) < rig.ros.node.get_clock().now().nanoseconds
    assert_allclose(rows(rig.odometry)[-1, :3], srs.geometry.home[:3], atol=1e-4)
    assert rig.ros.processes[0].output().count("zero stamps") == 1


@pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="needs Linux's /proc")
def test_no_blas_thread_is_started_when_the_variables_are_unset():
    """A BLAS pool starts as NumPy loads, so count a node's threads after its imports."""
    script = (
        "import os, stewart_estimation.nodes.ukf_fuser; print(len(os.listdir('/proc/self/task')))"
    )
    unset = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    counts = [
        subprocess.check_output([sys.executable, "-c", script], env=environment)
        for environment in (unset, {**unset, "OPENBLAS_NUM_THREADS": "1"})
    ]
    assert counts[0] == counts[1]


def test_measured_poses_reach_the_fuser(rig, second, log):
    poses = rig.ros.publisher(PoseStamped, "vision/pose")
    poses.publish(pose_message(START_NS + 12 * S, "base_link", np.full(3, np.nan), np.zeros(4)))
    truth = log.truth.values[1210]
    poses.publish(pose_message(START_NS + 12 * S + S // 10, "base_link", truth[:3], truth[3:7]))
    rig.estimates(as_messages(second), 13 * S)
    _, values = rig.report()
    assert values["poses used"] == values["vision/pose invalid"] == "1"


def test_forward_kinematics_takes_staggered_legs_and_for_ebdk_the_commands(ros, srs, second, log):
    for method in ("newton", "ebdk"):
        config = srs.updated({"method": method})
        ros.start(
            "forward_kinematics", config, "-r", f"__node:={method}", "-r", f"fk/odom:={method}"
        )
    odometry = {method: ros.collect(Odometry, method) for method in ("newton", "ebdk")}
    legs = ros.publisher(JointState, "legs/state", subscribers=2)
    commands = ros.publisher(PoseStamped, "pose/command")
    for index, (stamp_ns, _, row) in enumerate(second[::2]):
        pose = log.command.values[1201 + index]
        commands.publish(pose_message(START_NS + stamp_ns, "base_link", pose[:3], pose[3:]))
        for leg, name in enumerate(LEG_NAMES):
            legs.publish(joint_message(START_NS + stamp_ns + 100 * leg, [name], row[[leg]]))
        if index % 20 == 0:
            ros.settle()
    for seen in odometry.values():
        ros.wait_for(lambda seen=seen: seen and stamp_of(seen[-1]) >= START_NS + 13 * S)
        assert_allclose(rows(seen)[-1, :7], log.truth.values[1300, :7], atol=1e-4)
    assert len(odometry["newton"]) == 100 and len(odometry["ebdk"]) > 500
    values = {pair.key: pair.value for pair in ros.wait_for_status("ebdk").values}
    assert "command" in values["motion model"]


def test_two_platforms_do_not_cross_and_one_loops_in_simulated_time(ros, srs, second, expected):
    for side, *more in (["left"], ["right", "-p", "use_sim_time:=true"]):
        config = srs.updated({"frame_prefix": f"{side}/"})
        ros.start("ukf_fuser", config, "-r", f"__ns:=/{side}", *more)
    left, right = Rig(ros, "/left"), Rig(ros, "/right")
    right.report("/clock")
    clock = ros.publisher(Clock, "/clock")
    left.estimates(as_messages(sensed(simulate(srs, "rest", 0.5))), S // 2)
    for _ in range(2):
        for stream, message in as_messages(second):
            clock.publish(Clock(clock=message.header.stamp))
            right.send([(stream, message)])
        ros.settle()
    ros.wait_for(lambda: len(right.odometry) == 200, "both turns")
    assert_allclose(rows(right.odometry), np.vstack([expected, expected]), atol=1e-9)
    assert abs(float(right.report()[1]["legs/state age (s)"])) < 1e-6
    assert len(left.odometry) == 51 and np.ptp(rows(left.odometry)[:, :3], axis=0).max() < 1e-4
    for side, rig in (("left", left), ("right", right)):
        message = rig.odometry[-1]
        assert (message.header.frame_id, message.child_frame_id) == (
            f"{side}/base_link",
            f"{side}/platform",
        )


def test_the_fuser_is_accurate_two_seconds_after_it_was_killed(ros, srs, motion, log):
    first = ros.start("ukf_fuser", srs)
    rig = Rig(ros)
    rig.estimates(as_messages(motion[:200]), 13 * S)
    first.process.send_signal(signal.SIGKILL)
    first.process.wait()
    rig.send(as_messages(motion[200:400]))
    ros.start("ukf_fuser", srs)
    ros.settle()
    ros.wait_for(lambda: all(p.get_subscription_count() for p in rig.publishers.values()))
    rig.odometry.clear()
    rig.estimates(as_messages(motion[400:]), 17 * S)
    error = rig.errors(log.truth)[200:]
    position, attitude, velocity = np.sqrt(np.mean(error**2, axis=0).reshape(3, 3).sum(axis=1))
    assert len(error) > 50 and position < 10e-6 and attitude < 6e-6 and velocity < 0.12e-3
