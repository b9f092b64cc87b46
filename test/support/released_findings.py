"""Inputs that provoke each released finding, mostly through the commands and the Python API.

`SCENARIOS` maps the codes that a scenario must give to that scenario; see `provoking.py`.
"""

import re
from dataclasses import replace

import numpy as np
import pytest

import stewart_estimation as se
from stewart_estimation.control.pose_loop import PoseLoop
from stewart_estimation.logs.bag_writer import write_bag
from stewart_estimation.model.log import Log, Series
from stewart_estimation.nodes._shedding import Flow, LoadShedder
from support.calibrated import FLEX, as_built
from support.machines import shipped
from support.position_drives import Bench, Drives
from support.provoking import (
    SRS,
    changed,
    check,
    command,
    fused,
    leg,
    live,
    moving,
    noise,
    simulated,
    standing,
    with_poses,
)

SCENARIOS = {}
CRANKS = shipped("desktop_servo")
NAN = np.nan


def provokes(codes, scenario):
    SCENARIOS[codes] = scenario


# The config.
_JOINTS = SRS.geometry.base_joints
_NO_STROKE = {"geometry.leg_min": None, "geometry.leg_max": None}
_WRONG_UNITS = {"imu.rpy": [0, 0, 90], "imu.position": [300, 0, 0], "gravity": [0, 0, -1]}
provokes("imu_rpy_units imu_position_units gravity", command("check", keys=_WRONG_UNITS))
provokes("home_units", command("check", keys={"geometry.home": [0, 0, 2.4, 0, 0, 30]}))
provokes("home_out_of_stroke", command("check", keys={"geometry.home": [0, 0, 5, 0, 0, 0]}))
provokes("no_home", command("check", keys={"geometry.home": None, **_NO_STROKE}))
provokes("singular_geometry", command("check", keys={"geometry.platform_joints": _JOINTS / 2}))
provokes("geometry_units", command("check", keys={"geometry.platform_joints": _JOINTS * 1e3}))
provokes("angle_units", command("check", config=CRANKS, keys={"geometry.leg_offset": 90}))
_EXTRA_KEYS = "    pivot: [0, 0.0, 0]\n    imu.rostopic: /imu0\n"
provokes(
    "no_tolerance ros_lists unused_key",
    command(
        "check",
        keys={"legs.accuracy": 0},
        files={"machine.yaml": "/ukf_fuser:\n  ros__parameters:\n" + _EXTRA_KEYS},
    ),
)

# Units, mounting and wiring.
provokes("leg_units", check("legs", lambda v, t: v * 1e3))
provokes("leg_offset", check("legs", lambda v, t: v - 2.08))
provokes("legs_swapped", check("legs", lambda v, t: v[:, [3, 1, 2, 0, 4, 5]]))
provokes("legs_reversed", check("legs", lambda v, t: v * (1 - leg(2, 2))))
provokes("legs_impossible", standing([1.6, 4.7] * 3, _NO_STROKE))
provokes("legs_out_of_stroke", standing([3.4] * 2 + [3.2] * 4))
provokes("legs_far_out_of_stroke", standing([3.7] + [3.2] * 5))
provokes("accelerometer_units", check("imu", lambda v, t: v / np.repeat([9.81, 1], 3)))
provokes("gyroscope_units", check("imu", lambda v, t: v * np.repeat([1, 57.3], 3)))
provokes("imu_sign", check("imu", lambda v, t: v * [1, -1, 1, 1, 1, 1]))
provokes("imu_mounting", check("imu", keys={"imu.rpy": [0, 0, np.pi / 2]}))
provokes("imu_position", check("imu", keys={"imu.position": [1.5, 1.5, 0]}))
provokes("imu_late", check("imu", seconds=8.0, stamps=lambda s: s + 40_000_000))
provokes("imu_disagrees", check("imu", lambda v, t: v + np.sin(9 * t + np.arange(6)), 8.0))
provokes(
    "pose_units",
    command("check", log=lambda: with_poses(lambda v, t: v * [*[1e3] * 3, 1, 1, 1, 1])),
)
_ASIDE = [0.05, 0, 0, 0, 0, 0, 0]
provokes("pose_apart", command("check", log=lambda: with_poses(lambda v, t: v + _ASIDE)))
provokes("command_empty", check("command", lambda v, t: v * [NAN, 1, 1, 1, 1, 1, 1], 1.0))

# Stamps and streams.
_HOLE = np.r_[:100, 160:200]
provokes("imu_clock", check("imu", seconds=1.0, stamps=lambda s: s + 10**12))
provokes("legs_gap", check("legs", seconds=2.0, rows=_HOLE))
provokes("imu_gap", check("imu", seconds=2.0, rows=_HOLE))
provokes("legs_repeats", check("legs", seconds=1.0, rows=np.sort(np.r_[:100, 5:100:5])))
provokes("imu_repeats", check("imu", seconds=1.0, rows=np.sort(np.r_[:100, 5:100:5])))
provokes("leg_missing", check("legs", lambda v, t: v + leg(3, NAN), 1.0))
provokes("imu_missing", check("imu", lambda v, t: v + leg(3, NAN), 1.0))
provokes("imu_stale", fused("imu", lambda v, t: v[np.arange(len(v)) // 4 * 4]))
provokes("imu_bursts", fused("imu", stamps=lambda s: s[np.arange(len(s)) // 4 * 4]))
provokes("imu_half_missing", fused("imu", lambda v, t: v * np.repeat([1, NAN], 3), 3.0))
provokes(
    "gyroscope_clipping", check("imu", lambda v, t: np.c_[v[:, :3], v[:, 3:].clip(-0.04, 0.04)])
)
provokes("legs_lost_zero", fused("legs", lambda v, t: v - 0.4 * (t > 1), 3.0))
provokes("legs_leapt", fused("legs", lambda v, t: v * (abs(t - 1) > 0.015)))
provokes(
    "legs_second_source",
    fused("legs", lambda v, t: np.where((t > 0.5) & (np.round(t * 100) % 3 == 0), 2.2, v)),
)
provokes(
    "clock_stepped",
    fused("legs", kind=se.GaussNewtonEstimator, stamps=lambda s: s + 300_000_000 * (s > s[100])),
)
provokes(
    "overconfident",
    command(
        "estimate",
        log=lambda: changed(moving(1.0), "legs", lambda v, t: noise(v, 3e-5)),
        keys={"fuser.adaptive": False},
        report=True,
    ),
)
provokes("no_imu", command("estimate", log=lambda: Log(legs=moving(0.5).legs)))
provokes(
    "samples_without_pose",
    command(
        "estimate",
        "--method=gn",
        log=lambda: changed(moving(2), "legs", lambda v, t: v + leg(1, 9) * (abs(t - 1) < 0.005)),
    ),
)

# The fuser.
provokes("no_start", fused("legs", lambda v, t: v + leg(3, NAN)))
provokes(
    "legs_lost lost",
    live(
        lambda: changed(simulated("rest", 8.0), "legs", rows=slice(2)),
        {"imu.accelerometer_noise_density": 1.0},
    ),
)
provokes("imu_lost", fused("imu", rows=slice(50)))
provokes("leg_fault:leg_2", fused("legs", lambda v, t: v + leg(2, 0.01) * (t > 1.5)))
provokes("leg_noisy:leg_2", fused("legs", lambda v, t: noise(v, leg(2, 3e-4)), 5.0))
provokes("leg_noise", fused("legs", lambda v, t: noise(v, 2e-4), 5.0))
provokes("vibration", fused("imu", lambda v, t: noise(v, np.repeat([1.0, 0], 3)), 5.0))
provokes("overruled", fused("legs", lambda v, t: v + 0.05 * (abs(t - 3) < 0.005), 4.0))
provokes("poor_fit", fused("imu", lambda v, t: v + 0.1 * np.sin(25 * t + np.arange(6)), 6.0))
provokes("inconsistent", fused("legs", lambda v, t: noise(v, 4e-5), 4.0, {"fuser.adaptive": False}))
provokes("poses_refused", live(lambda: with_poses(lambda v, t: v + np.multiply(10, _ASIDE), 3.0)))
_FLAWED = SRS.updated({"simulation.as_built.backlash": 5e-4, "simulation.as_built.flex": 2e-4})


def _flaws(folder):
    """The second release's fuser named these. Now `stewart check` does, and either will do."""

    def log():
        return simulated("multisine", 20.0, _FLAWED)

    found = command("check", log=log)(folder)
    return found if {"backlash", "flex"} <= found else found | live(log)(folder)


provokes("backlash flex", _flaws)

# The other estimators.
_GN, _EBDK = se.GaussNewtonEstimator, se.EbdkEstimator
provokes("no_pose", fused("legs", lambda v, t: v + leg(1, 9), 0.3, _NO_STROKE, _GN))


def _through_a_singularity():
    yaws = np.arange(0, 2.0, 0.02)
    poses = se.Pose.from_xyz_rpy([[0, 0, 2.3, 0, 0, yaw] for yaw in yaws])
    return Log(legs=Series(np.arange(100) * 10_000_000, se.leg_lengths(SRS.geometry, poses)))


provokes("ambiguous_pose", live(_through_a_singularity, {"geometry.leg_max": 4.5}, _GN))
provokes("gravity_mismatch", fused("imu", None, 0.5, {"imu.rpy": [0.7, 0, 0]}))
provokes(
    "legs_missing",
    fused("legs", lambda v, t: np.where(t > 0.3, v + leg(3, NAN), v), 1.5, kind=_EBDK),
)
provokes(
    "leg_stuck", fused("legs", lambda v, t: np.where(leg(3) * (t > 0.5), v[50], v), kind=_EBDK)
)
provokes(
    "reading_rejected leg_jumped",
    fused("legs", lambda v, t: v + leg(2, 0.2) * (t > 0.5), kind=_EBDK),
)


def _cranks_upright():
    return changed(Log(legs=moving(0.3).legs), "legs", lambda v, t: 1.35 + 0 * v + 0.2 * t)


provokes("dead_centre", live(_cranks_upright, {"geometry.leg_max": 1.6}, _GN, CRANKS))

# Reading a recording.
provokes(
    "last_lines unused_table",
    command(
        "check",
        log=lambda: moving(0.3),
        files={"log/legs.csv": "8.01,2.", "log/b.csv": "a,b\n1,2\n"},
    ),
)
provokes("stamp_outlier", check("legs", seconds=1.0, stamps=lambda s: s + 10**14 * (s == s[50])))


def _table(header, row):
    def run(folder):
        lines = [header, *(row.format(ms=10 * k) for k in range(30))]
        (folder / "table.csv").write_text("\n".join(lines) + "\n")
        return command("check", folder / "table.csv")(folder)

    return run


def _never_all_six_legs():
    def take_turns(values, t):
        return values + np.where(t < 2, leg(1, NAN), 0) + np.where(t > 1, leg(2, NAN), 0)

    return changed(Log(legs=moving().legs), "legs", take_turns)


provokes("no_estimate", command("check", log=_never_all_six_legs))
_LEGS, _AT_HOME = "leg_1,leg_2,leg_3,leg_4,leg_5,leg_6", ",".join(["2.705"] * 6)
_POSE, _HOME = "x,y,z,qx,qy,qz,qw", "0,0,2.38877,0,0,0,1"
provokes(
    "time_unit unused_pose", _table(f"t,{_LEGS},{_POSE}", f"1700000000{{ms:03}},{_AT_HOME},{_HOME}")
)
provokes(
    "still_poses", _table(f"{_LEGS},pose_{_POSE.replace(',', ',pose_')}", f"{_AT_HOME},{_HOME}")
)
provokes(
    "layout", _table("t [ms],L1 [mm],L2 [mm],L3 [mm],L4 [mm],L5 [mm],L6 [mm]", "{ms}" + ",2705" * 6)
)


def _bag_that_lacks_messages(folder):
    pytest.importorskip("rosbags", reason='needs the "bags" extra')
    from rosbags.highlevel import AnyReader
    from rosbags.rosbag2 import Writer

    write_bag(folder / "log.mcap", Log(legs=moving(0.5).legs), SRS)
    with AnyReader([folder / "log.mcap"]) as reader, Writer(folder / "bag", version=9) as writer:
        (legs,) = reader.connections
        copy = writer.add_connection(legs.topic, legs.msgtype, typestore=reader.typestore)
        for _, stamp_ns, data in reader.messages():
            writer.write(copy, stamp_ns, data)
    metadata = folder / "bag" / "metadata.yaml"
    metadata.write_text(re.sub(r"count: \d+", "count: 999", metadata.read_text()))
    return command("check", folder / "bag")(folder)


provokes("bag_count", _bag_that_lacks_messages)


# Calibration and frequency response.
def _coarse_imu():
    def spoil(values, t):
        hum = 2e-3 * np.sin(44 * t)
        return np.c_[0 * t, 1e-4 * (t % 1 < 0.015), values[:, 2:3] + hum, values[:, 3:]]

    return changed(Log(imu=simulated("rest", 30.0).imu), "imu", spoil)


provokes(
    "no_stream constant quantised not_white too_short",
    command("calibrate", "noise", log=_coarse_imu),
)
provokes(
    "still_part",
    command(
        "calibrate",
        "noise",
        log=lambda: changed(
            simulated("rest", 30.0), "legs", lambda v, t: v + 0.05 * np.sin(3 * t) * (t > 25)
        ),
    ),
)


def _early_imu_with_a_gap():
    log = changed(
        simulated("multisine", 20.0), "imu", lambda v, t: 1.05 * v, lambda s: s - 15_000_000
    )
    return changed(log, "legs", rows=np.r_[:1000, 1200:2000])


provokes("gain legs_late left_out", command("calibrate", "imu", log=_early_imu_with_a_gap))


def _rattling(log, share):
    return changed(log, "imu", lambda v, t: v + share * v.std(axis=0) * np.sin(14 * t + range(6)))


def _long_log_of_a_loose_imu():
    log = _rattling(simulated("multisine", 14.0), 0.3)
    log = changed(log, "imu", stamps=lambda s: s + s // 1000)
    later = Series(np.arange(2, 20) * 15 * 10**9, np.tile(log.legs.values[0], (18, 1)))
    return replace(log, legs=Series.join([log.legs, later]))


provokes(
    "gyroscope_misfit delay_drifts long_log",
    command("calibrate", "imu", log=_long_log_of_a_loose_imu),
)


def _calibrate_machine(flaws, keys, tracker_offset=0.0, rattle=0.0):
    def log():
        log = _rattling(simulated("multisine", 14.0, as_built(SRS, **flaws)), rattle)
        poses = log.command.select(slice(None, None, 20))
        measured = Series(poses.stamps_ns, poses.values + tracker_offset * np.eye(7)[0])
        return replace(log, pose=measured if tracker_offset else None)

    return command("calibrate", "machine", log=log, keys=keys)


provokes(
    "no_improvement tracker_frames",
    _calibrate_machine({"imu_scale": 1.002}, {"geometry.tolerance": 1e-3}, 0.01, rattle=0.03),
)
_SURVEYED = {"legs.accuracy": np.linspace(1e-5, 2e-5, 6), "geometry.tolerance": 1e-6}
provokes("sag_in_geometry poses_left_out", _calibrate_machine(FLEX, _SURVEYED, 1.0))
provokes("joints_held", _calibrate_machine({"base_joints": noise(np.zeros(18), 3e-3)}, {}))


def _noisy_heave_and_surge():
    log = Log(legs=simulated("rest", 30.0).legs, command=simulated("rest", 30.0).command)
    log = changed(log, "command", lambda v, t: v + 0.01 * np.sin(6 * t) * [1, 0, 1, 0, 0, 0, 0])
    return changed(log, "legs", lambda v, t: noise(v, 1e-4))


provokes("not_excited incoherent inseparable", command("response", log=_noisy_heave_and_surge))


def _survey(count, spread, *flags, **options):
    """Still poses of a machine that is exactly as drawn. One measurement in five is far off."""

    def log():
        random, stamps_ns = np.random.default_rng(0), np.arange(count) * 10**9
        poses = se.Pose.from_xyz_rpy(SRS.geometry.home + spread * random.uniform(-1, 1, (count, 6)))
        measured = noise(poses.position, 1e-4) + 0.02 * (np.arange(count)[:, None] % 5 == 0)
        return Log(
            legs=Series(stamps_ns, se.leg_lengths(SRS.geometry, poses)),
            pose=Series(stamps_ns, np.c_[measured, poses.orientation]),
        )

    return command("calibrate", "geometry", *flags, log=log, **options)


provokes("outliers no_gain", _survey(60, 0.15))
provokes("unidentified", _survey(60, np.repeat([0.15, 0], 3)))
provokes(
    "frames_and_cameras",
    _survey(30, 0.15, "--tracker-frame", keys={"vision.left.position": [1, 1, 4]}),
)


# The bridge's guard, whose codes no command shows.
def _guard(fault):
    def run(folder):
        bench = Bench(Drives(np.full(6, 0.2))).start()
        bench.wanted = np.full(6, 0.1)
        bench.run(0.1)
        fault(bench.drives)
        bench.run(1.0)
        return set(bench.codes())

    return run


provokes("hold_lag", _guard(lambda drives: drives.jammed.fill(True)))
provokes("hold_displaced", _guard(lambda drives: setattr(drives, "places", np.full(6, 0.01))))


# The pose loop and a node's load, on simulated time.
def _pose_loop(offset, lag_steps=1, clock_ns=0):
    """The platform is `offset` above where it was told to be some steps of 20 ms ago."""

    def run(folder):
        loop, goal = PoseLoop(SRS), SRS.geometry.home_pose
        commands = [goal] * lag_steps
        for stamp_ns in range(0, 30 * 10**9 if lag_steps > 1 else 3 * 10**9, 20_000_000):
            commands.append(loop.command(stamp_ns, goal))
            reached = commands.pop(0)
            measured = se.Pose(reached.position + offset * np.eye(3)[2], reached.orientation)
            loop.add_feedback(stamp_ns + clock_ns, measured)
        return {finding.code for finding in loop.status().findings}

    return run


provokes("limit", _pose_loop(0.1))
provokes("hunting", _pose_loop(0.003, lag_steps=60))
provokes("clocks", _pose_loop(0.003, clock_ns=37 * 10**9))


def _slow_node(may_shed):
    """Messages come every 2 ms, and each takes 10 ms."""

    def run(folder):
        load, flow, now = LoadShedder(may_shed=may_shed), Flow(), 0.0
        for sent in np.arange(0, 5, 0.002).tolist():
            now = max(now, sent)
            arrival = load.arrival(flow, now, sent, sent)
            now += 0.01 * load.admits(flow, now, arrival, sent, flow.is_live(sent, 0.0))
        return {finding.code for finding in load.close_period().findings}

    return run


provokes("overloaded", _slow_node(may_shed=True))
provokes("behind", _slow_node(may_shed=False))
