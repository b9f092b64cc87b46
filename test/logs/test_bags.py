"""Bags of each kind, written here with rosbags alone, and two from real recorders."""

import re
import shutil
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from stewart_estimation import read_log, simulate
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.model.log import Log, Series
from support.command_line import stewart
from support.tables import read

pytest.importorskip("rosbags", reason="bags need the bags extra")
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

START_NS = 1_700_000_000_123_456_789
LEGS = [f"leg_{n}" for n in range(1, 7)]


@pytest.fixture(scope="module")
def log(srs):
    return simulate(srs, "mp2", 1.0)


def record(path, log, topics, kind="mcap", stamped=True):
    """`topics` maps a topic to a stream. Arrival is late, and the joints are out of order."""
    store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_JAZZY)
    make = {name.rpartition("/")[2]: value for name, value in store.types.items()}
    if kind == "ros1":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin.MCAP if "mcap" in kind else rosbag2.StoragePlugin.SQLITE3
        writer, serialize = (
            rosbag2.Writer(path, version=9, storage_plugin=plugin),
            store.serialize_cdr,
        )
    if mode := {"zstd": "FILE", "zstd messages": "MESSAGE", "mcap zstd": "STORAGE"}.get(kind):
        writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)

    def message(stream, stamp_ns, row):
        time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp_ns * stamped, 10**9))
        header = make["Header"](*[0][: kind == "ros1"], time, "")
        if stream.startswith("legs"):
            none = np.zeros(0)
            return make["JointState"](
                header, ["door", *LEGS[::-1]], np.append(9, row[::-1]), none, none
            )
        if stream == "command":
            pose = make["Pose"](make["Point"](*row[:3]), make["Quaternion"](*row[3:]))
            return make["PoseStamped"](header, pose)
        force, rate, unknown = make["Vector3"](*row[:3]), make["Vector3"](*row[3:]), np.zeros(9)
        return make["Imu"](
            header, make["Quaternion"](0, 0, 0, 1), unknown, rate, unknown, force, unknown
        )

    with writer:
        for topic, stream in topics.items():
            series, connection = getattr(log, stream), None
            for stamp_ns, row in zip(
                (START_NS + series.stamps_ns).tolist(), series.values, strict=True
            ):
                made = message(stream, stamp_ns, row)
                name = made.__msgtype__
                connection = connection or writer.add_connection(topic, name, typestore=store)
                writer.write(connection, stamp_ns + 5_000_000, serialize(made, name))
    return path


def assert_same(found, log, names, start_ns=START_NS):
    assert list(found.streams()) == names
    for name in names:
        assert np.array_equal(
            getattr(found, name).stamps_ns, getattr(log, name).stamps_ns + start_ns
        )
        np.testing.assert_allclose(
            getattr(found, name).values, getattr(log, name).values, rtol=0, atol=1e-15
        )


@pytest.mark.parametrize("kind", ["mcap", "sqlite", "zstd", "zstd messages", "ros1"])
def test_topics_are_found_by_type_legs_by_name_and_time_by_stamp(tmp_path, log, kind):
    path = tmp_path / ("run.bag" if kind == "ros1" else "run")
    record(path, log, {"/joint_states": "legs", "/xsens": "imu"}, kind)
    assert_same(read_log(path), log, ["legs", "imu"])
    if kind != "ros1":
        (path / "metadata.yaml").unlink()
        assert_same(read_log(path), log, ["legs", "imu"])
        assert_same(read_log(next(path.iterdir())), log, ["legs", "imu"])


def test_the_nodes_own_outputs_are_not_taken_for_sensors(tmp_path, log):
    topics = {"/legs/state": "legs", "/legs/command": "legs", "/imu/data_raw": "imu"}
    topics |= {
        "/imu/data": "imu",
        "/pose": "command",
        "/fk/pose": "command",
        "/pose/command": "command",
    }
    assert_same(read_log(record(tmp_path / "run", log, topics)), log, ["legs", "imu", "command"])


def test_of_several_topics_a_flag_must_choose(tmp_path, log):
    bag = record(tmp_path / "run", log, {"/joints": "legs", "/imu_a": "imu", "/imu_b": "imu"})
    refusal = stewart("check", bag).refusal
    assert "--topic imu=" in refusal and "/imu_b (101 Imu)" in refusal and "/joints (101" in refusal
    assert "imu" in stewart("check", bag, "--topic", "imu=imu_b", "--json").json["streams"]
    assert "imu" not in stewart("check", bag, "--topic", "imu=none", "--json").json["streams"]
    assert "/imu_a" in stewart("check", bag, "--topic", "imu=/joints").refusal


def test_the_choice_of_legs_picks_the_platform(tmp_path, log):
    topics = {
        f"/{rig}/{topic}": stream
        for rig in "ab"
        for topic, stream in (("legs/state", "legs"), ("imu/data_raw", "imu"))
    }
    bag = record(tmp_path / "run", log, topics)
    assert "--topic legs=" in stewart("check", bag).refusal
    assert stewart("check", bag, "--topic", "legs=/b/legs/state").status == 0


def test_unstamped_messages_are_refused_unless_arrival_is_asked_for(tmp_path, log):
    bag = record(tmp_path / "run", log, {"/joints": "legs"}, stamped=False)
    assert "--bag-time" in stewart("check", bag).refusal
    assert stewart("check", bag, "--bag-time", "--json").json["streams"]["legs"]["duration"] == 1


@pytest.mark.parametrize("compression", ["", "zstd"])
def test_a_cut_mcap_is_read_up_to_the_cut_with_a_warning(tmp_path, compression):
    count = 12_000 if compression else 100  # zstd gives nothing before its first 128 KiB block
    values = np.random.default_rng(0).normal(size=(count, 6))
    long = Log(legs=Series(np.arange(count) * 10**7, values))
    file = (
        record(tmp_path / "run", long, {"/j": "legs"}, f"mcap {compression}".strip()) / "run.mcap"
    )
    whole = file.read_bytes()
    for kept, least in ((len(whole) - 5, count), (len(whole) // 2, count // 4)):
        file.write_bytes(whole[:kept])
        found, notes = read(file)
        assert len(found.legs) >= least and "cut short" in notes
        assert_same(found, Log(legs=long.legs.select(slice(len(found.legs)))), ["legs"])
        assert file.read_bytes() == whole[:kept]


def test_messages_in_the_write_ahead_log_are_read_and_the_bag_is_not_changed(tmp_path, log):
    bag = record(tmp_path / "run", log, {"/joints": "legs"}, "sqlite")
    (bag / "metadata.yaml").unlink()
    with closing(sqlite3.connect(bag / "run.db3", isolation_level=None)) as base:
        late = base.execute("SELECT * FROM messages WHERE id > 60").fetchall()
        base.execute("DELETE FROM messages WHERE id > 60")
        base.execute("PRAGMA journal_mode = WAL")
        base.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        killed = shutil.copytree(bag, tmp_path / "killed")  # before SQLite merges the log
    before = {file: file.read_bytes() for file in killed.iterdir()}
    assert_same(read_log(killed), log, ["legs"])
    assert {file: file.read_bytes() for file in killed.iterdir()} == before


def rewritten(bag, message_of):
    with closing(sqlite3.connect(bag / "run.db3")) as base, base:
        for key, data in base.execute("SELECT id, data FROM messages").fetchall():
            base.execute("UPDATE messages SET data = ? WHERE id = ?", (message_of(data), key))
    return bag


@pytest.mark.parametrize("frame", ["", "base"])
def test_a_joint_state_that_rclpy_serialised_is_read(tmp_path, log, frame):
    serialization = pytest.importorskip("rclpy.serialization", reason="needs rclpy")
    from sensor_msgs.msg import JointState

    def through_rclpy(data):
        message = serialization.deserialize_message(data, JointState)
        message.header.frame_id = frame
        return serialization.serialize_message(message)

    bag = record(tmp_path / "run", log, {"/joints": "legs"}, "sqlite")
    assert_same(read_log(rewritten(bag, through_rclpy)), log, ["legs"])


def test_legs_with_velocities_alone_and_an_imu_with_an_attitude_alone_are_named(tmp_path, log):
    store, kind = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/JointState"

    def as_velocities(data):
        message = store.deserialize_cdr(data, kind)
        message.position, message.velocity = message.velocity, message.position
        return bytes(store.serialize_cdr(message, kind))

    bag = rewritten(record(tmp_path / "run", log, {"/joints": "legs"}, "sqlite"), as_velocities)
    assert (
        "/joints names the legs, but its messages hold no positions"
        in stewart("check", bag).refusal
    )
    empty = replace(log, imu=Series(log.imu.stamps_ns, 0 * log.imu.values))
    assert "only an attitude" in read(record(tmp_path / "imu", empty, {"/imu": "imu"}))[1]


def test_a_command_replaces_its_own_kind_of_bag_but_no_recording(tmp_path, log):
    write_log(tmp_path / "log", log)
    recorded = record(tmp_path / "run", log, {"/legs/state": "legs", "/imu/data_raw": "imu"})
    recorded = (recorded / "run.mcap").rename(tmp_path / "recorded.mcap")
    before = recorded.read_bytes()
    commands = {
        "estimate": ["estimate", tmp_path / "log", "--method", "gn", "--out"],
        "simulate": ["simulate", "--duration", 0.1, "--out"],
    }
    for name, words in commands.items():
        assert "--force" in stewart(*words, recorded).refusal
        assert [stewart(*words, tmp_path / f"{name}.mcap").status for _ in range(2)] == [0, 0]
    assert "--force" in stewart(*commands["estimate"], tmp_path / "simulate.mcap").refusal
    assert recorded.read_bytes() == before
    assert stewart(*commands["simulate"], recorded, "--force").status == 0
    assert recorded.read_bytes() != before


@pytest.mark.parametrize(
    ("kind", "kept"),
    [("mcap", 0), ("mcap", 0.002), ("sqlite", 0), ("sqlite", 0.6), ("ros1", 0), ("ros1", 0.6)],
)
def test_a_cut_bag_gets_one_line(tmp_path, log, kind, kept):
    path = record(tmp_path / ("run.bag" if kind == "ros1" else "run"), log, {"/j": "legs"}, kind)
    file = path if kind == "ros1" else next(path.glob("run*"))
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert "cannot read the bag" in stewart("check", path).refusal


@pytest.mark.parametrize("kind", ["mcap", "sqlite"])
def test_a_definition_in_an_unknown_encoding_does_no_harm(tmp_path, log, kind):
    bag = record(tmp_path / "run", log, {"/joints": "legs", "/other": "command"}, kind)
    file = next(bag.glob("run*"))
    if kind == "sqlite":
        with closing(sqlite3.connect(file)) as base, base:
            assert base.execute("UPDATE message_definitions SET encoding = 'unknown'").rowcount
    else:  # in the summary, which no checksum of a chunk covers
        start, found, end = file.read_bytes().rpartition(b"ros2msg")
        assert found
        file.write_bytes(start + b"unknown" + end)
    assert_same(read_log(bag), log, ["legs"])


def test_the_metadata_serves_only_to_tell_whether_all_is_there(tmp_path, log):
    bag = record(tmp_path / "run", log, {"/joints": "legs", "/xsens": "imu"}, "sqlite")
    metadata = bag / "metadata.yaml"
    with closing(sqlite3.connect(bag / "run.db3")) as base, base:
        base.execute(
            "UPDATE topics SET offered_qos_profiles = '- history: 3', type_description_hash = 'x'"
        )
    assert_same(read(bag)[0], log, ["legs", "imu"])
    assert read(bag)[1] == ""
    metadata.write_text(re.sub(r"count: 101\b", "count: 150", metadata.read_text(), count=1))
    assert re.search("101 messages of /joints .* lists 150", read(bag)[1])
    assert '"bag_count"' in stewart("check", bag, "--json").out
    (bag / "run.db3").rename(bag / "other.db3")
    assert "run.db3 is missing" in stewart("check", bag).refusal


def test_one_stamp_in_the_far_future_is_dropped_and_named(tmp_path, log):
    stamps = log.legs.stamps_ns + 10**17 * (np.arange(101) == 40)
    wrong = replace(log, legs=Series(stamps, log.legs.values))
    found, notes = read(record(tmp_path / "run", wrong, {"/joints": "legs"}))
    assert_same(found, replace(log, legs=log.legs.select(np.arange(101) != 40)), ["legs"])
    assert "/joints, message 41: " in notes


def test_accelerometer_and_gyroscope_may_have_a_topic_and_a_rate_each(tmp_path, log):
    class Halves:
        imu = log.imu
        accel = Series(imu.stamps_ns, imu.values * [1, 1, 1, 0, 0, 0]).select(slice(0, None, 2))
        gyro = Series(imu.stamps_ns, imu.values * [0, 0, 0, 1, 1, 1])

    bag = record(tmp_path / "run", Halves, {"/a": "accel", "/b": "gyro", "/imu/data": "imu"})
    expected = log.imu.values.copy()
    expected[1::2, :3] = np.nan
    for topics in ({}, {"accel": "/a", "gyro": "/imu/data"}):
        found, notes = read(bag, topics=topics)
        np.testing.assert_array_equal(found.imu.values, expected)
        assert "the accelerometer is /a" in notes


@pytest.mark.parametrize("topic", ["/legs/command", "/legs/sent"])
def test_legs_that_report_nothing_are_what_they_were_sent(srs, tmp_path, log, topic):
    sent = log.legs.select(slice(50))
    record(
        tmp_path / "run",
        SimpleNamespace(legs=log.legs, legs_sent=sent),
        {"/legs/state": "legs", "/legs/command": "legs", topic: "legs_sent"},
    )
    found = read_log(tmp_path / "run", srs.updated({"legs.source": "command"}))
    assert_same(found, replace(log, legs=sent), ["legs"])


def test_no_output_replaces_a_part_of_the_bag(tmp_path, log):
    bag = record(tmp_path / "run", log, {"/joints": "legs"})
    for given in (bag, bag / "run.mcap"):
        for part in bag.iterdir():
            assert "input" in stewart("estimate", given, "--out", part).refusal


def test_without_rosbags_the_message_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "run.mcap").touch()
    monkeypatch.setitem(sys.modules, "rosbags", None)
    assert '"bags" extra' in stewart("check", tmp_path / "run.mcap").refusal


def test_simulate_writes_a_bag_that_holds_the_whole_log(tmp_path, log):
    bag = tmp_path / "sim.mcap"
    assert stewart("simulate", "--out", bag, "--profile", "mp2", "--duration", 1).status == 0
    assert list(tmp_path.iterdir()) == [bag]
    assert_same(read_log(bag), log, ["legs", "imu", "command", "truth"], 0)


def test_estimate_writes_a_bag_with_the_numbers_of_its_csv(tmp_path, log):
    write_log(tmp_path / "log", log)
    for name in ("out.csv", "out.mcap"):
        assert stewart("estimate", tmp_path / "log", "--out", tmp_path / name).status == 0
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    with AnyReader([tmp_path / "out.mcap"]) as reader:
        assert {t: info.msgcount for t, info in reader.topics.items()} == dict.fromkeys(
            ("/accel", "/odom", "/pose"), 101
        )
        odometry = [
            reader.deserialize(data, c.msgtype)
            for c, _, data in reader.messages()
            if c.topic == "/odom"
        ]
    np.testing.assert_allclose([m.pose.pose.position.x for m in odometry], table["x"], atol=1e-12)
    np.testing.assert_allclose([m.twist.twist.angular.y for m in odometry], table["wy"], atol=1e-12)
    np.testing.assert_allclose(
        [m.pose.covariance[21] ** 0.5 for m in odometry], table["rx_sd"], atol=1e-12
    )
    assert "MCAP" in stewart("estimate", tmp_path / "log", "--out", tmp_path / "out.bag").refusal


@pytest.mark.parametrize(
    ("name", "count", "listed"), [("walking_bag", 3963, "wheel"), ("husky.bag", 11865, "Imu")]
)
def test_real_recorders_bags_give_their_imu_and_have_no_legs(
    shared_data, tmp_path, name, count, listed
):
    bag = shared_data / "bags" / name
    log = read_log(bag)
    assert len(log.imu) == count and log.legs is None
    assert np.median(np.linalg.norm(log.imu.values[:, :3], axis=1)) == pytest.approx(9.8, abs=0.3)
    refusal = stewart("estimate", bag, "--out", tmp_path / "out.csv").refusal
    assert "no legs" in refusal and listed in refusal
    assert not list(tmp_path.iterdir())
