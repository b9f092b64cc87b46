from dataclasses import replace

import numpy as np
import pytest

from stewart_estimation import Pose, load_config
from stewart_estimation.calibration.geometry import calibrate_geometry
from stewart_estimation.calibration.geometry_fit import changed, sensitivity
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import Log, Series
from stewart_estimation.simulation.as_built import built_geometry
from stewart_estimation.simulation.simulator import simulate
from support.command_line import stewart
from support.machines import MACHINES
from support.scenes import ZUO, ZUO_PATH
from support.surveys import cut, miss, off_its_drawing, table

SRS = MACHINES["srs"]


def noise_floor(count):
    """What the tracker's 52 µm leave on the SRS, with seven unknowns a leg."""
    return 52e-6 * np.sqrt(7 / count)


@pytest.mark.parametrize("seed", range(3))
def test_100_poses_cut_the_srss_open_loop_error_by_98_percent(seed):
    built = off_its_drawing(SRS, seed)
    result = calibrate_geometry(SRS, table(built, seed=seed))
    found = result.config.geometry
    assert cut(SRS.geometry, found, built) > 0.98
    assert not result.findings and not len(result.outliers_ns)
    # Held-out errors cannot be below the tracker's own noise, 30 µm on each of three axes.
    assert 52e-6 < result.rms_errors()["after"]["position"] < 70e-6
    scores = (found.base_joints - built.base_joints) / result.stddev[:, :3]
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.6


@pytest.mark.parametrize("name", [name for name in MACHINES if name != "srs"])
def test_other_machines_calibrate(name):
    config = MACHINES[name]
    built = off_its_drawing(config)
    result = calibrate_geometry(config, table(built))
    # An origin far from the joints turns the attitude's noise into position.
    levered = 20e-6 * np.linalg.norm(built.platform_joints.mean(axis=0)) * np.sqrt(7 / 100)
    assert miss(result.config.geometry, built) < 2 * noise_floor(100) * built.size / 1.6 + levered


@pytest.mark.parametrize(("count", "bad", "size"), [(100, 25, 1.0), (100, 10, 1e-3), (12, 1, 5e-3)])
def test_outliers_are_found_and_do_no_harm(count, bad, size):
    built = off_its_drawing(SRS)
    log = table(built, count)
    log.pose.values[:bad, :3] += size * np.random.default_rng(0).choice([-1, 1], (bad, 3))
    log.legs.values[-1, 2] += size
    result = calibrate_geometry(SRS, log)
    assert result.outliers_ns.tolist() == log.pose.stamps_ns[np.r_[:bad, -1]].tolist()
    assert miss(result.config.geometry, built) < 3 * noise_floor(count - bad - 1)


@pytest.mark.parametrize(("axes", "rank"), [(np.zeros(6), 6), (np.repeat([1, 0], 3), 24)])
def test_poses_that_show_too_little_are_reported_and_the_rest_stays_as_drawn(axes, rank):
    result = calibrate_geometry(SRS, table(off_its_drawing(SRS), 400, axes=axes))
    assert result.rank <= rank and "leg_1 base x" in result.unidentified
    assert [finding.code for finding in result.findings] == ["unidentified"]
    assert np.abs(result.changes).max() < 5e-3


def test_extensions_given_as_lengths_become_leg_offsets():
    built = off_its_drawing(SRS)
    built = replace(built, leg_offset=built.leg_offset + 2.08)
    found = calibrate_geometry(SRS, table(built)).config.geometry
    assert miss(found, built) < 2 * noise_floor(100)


@pytest.mark.parametrize(("tracker", "target"), [(True, False), (False, True), (True, True)])
def test_the_trackers_and_the_targets_frames_are_found_despite_outliers(tracker, target):
    from scipy.spatial.transform import Rotation

    tracker_in_base = np.array([4, 2, 1, 0.3, 1.2, -2]) * tracker
    target_in_platform = np.array([0.5, 0.2, 0.4, 3, 1, 1]) * target
    log = table(off_its_drawing(SRS))
    platform = Rotation.from_quat(log.pose.values[:, 3:])
    to_tracker = Rotation.from_euler("xyz", tracker_in_base[3:]).inv()
    position = log.pose.values[:, :3] + platform.apply(target_in_platform[:3]) - tracker_in_base[:3]
    attitude = to_tracker * platform * Rotation.from_euler("xyz", target_in_platform[3:])
    log.pose.values[:] = np.hstack([to_tracker.apply(position), attitude.as_quat()])
    log.pose.values[:5] = [1, 2, 3, 0, 0, 0, 1]
    with pytest.raises(LogError, match="--tracker-frame"):
        calibrate_geometry(SRS, log)
    result = calibrate_geometry(SRS, log, tracker_frame=tracker, target_frame=target)
    assert result.rms_errors()["after"]["position"] < 70e-6 and len(result.outliers_ns) == 5
    # The frames are those of the drawing, which is a millimetre off.
    truths = (tracker_in_base, target_in_platform)
    for found, true in zip(vars(result.frames).values(), truths, strict=True):
        np.testing.assert_allclose([*found.position, *found.rpy], true, atol=5e-3)


def test_a_stream_with_late_stamps_gaps_and_missing_cells_calibrates():
    config = ZUO.updated({"simulation.vision.tracker_rate": 7.0})
    log = simulate(config, "stations", 60.0)
    log.legs.values[::9, 3] = np.nan
    log.pose.values[::50] = np.nan
    legs = log.legs.select(np.r_[:2000, 2150 : len(log.legs)])
    late = Series(log.pose.stamps_ns + 43_000_000, log.pose.values)
    result = calibrate_geometry(config, Log(legs=legs, pose=late))
    assert result.delay == pytest.approx(0.043, abs=1e-4) and not len(result.outliers_ns)
    assert cut(config.geometry, result.config.geometry, built_geometry(config)) > 0.98


def test_a_table_of_readings_takes_its_poses_from_a_stream():
    log = simulate(ZUO, "stations", 100.0)
    result = calibrate_geometry(ZUO, Log(legs=log.legs.select(np.s_[103::500]), pose=log.pose))
    assert len(result.after) == 20
    assert cut(ZUO.geometry, result.config.geometry, built_geometry(ZUO)) > 0.97


def test_logs_that_cannot_calibrate_say_why():
    log = table(off_its_drawing(SRS), 30)
    stamps = log.pose.stamps_ns
    for message, bad in [
        ("pose.csv", Log(legs=log.legs)),
        ("only 5 of the 5", replace(log, pose=log.pose.select(np.s_[:5]))),
        ("only 0 of the 30", replace(log, pose=Series(stamps + 10**15, log.pose.values))),
        ("only 0 of the 30", replace(log, pose=Series(stamps, np.nan * log.pose.values))),
        ("order and units", replace(log, legs=Series(stamps, log.legs.values[:, ::-1]))),
        ("order and units", replace(log, legs=Series(stamps, 1000 * log.legs.values))),
        ("order and units", replace(log, pose=Series(stamps, log.pose.values[::-1]))),
    ]:
        with pytest.raises(LogError, match=message):
            calibrate_geometry(SRS, bad)


def test_the_sensitivity_agrees_with_finite_differences():
    pose = Pose.from_xyz_rpy([[0.1, -0.2, 2.5, 0.1, 0.2, -0.3]])
    slopes = sensitivity(SRS.geometry, pose, np.zeros((1, 6)))[0]
    for step, slope in zip(1e-6 * np.eye(43), slopes.T, strict=True):
        up, down = (changed(SRS.geometry, sign * step) for sign in (1, -1))
        change = leg_lengths(up, pose) - up.leg_offset - leg_lengths(down, pose) + down.leg_offset
        np.testing.assert_allclose(change[0] / 2e-6, slope, atol=1e-8)


def test_the_commands_simulate_calibrate_and_report(tmp_path):
    log, out, report = tmp_path / "<b>log", tmp_path / "built.yaml", tmp_path / "report.html"
    common = ("--config", ZUO_PATH, "--json")
    assert (
        stewart("simulate", "--out", log, "--profile", "stations", "--duration", 50, *common).status
        == 0
    )
    result = stewart("calibrate", "geometry", log, "--out", out, "--report", report, *common).json
    errors = result["held_out"]
    assert errors["after"]["position"] < 0.03 * errors["before"]["position"]
    written, built = load_config(out), built_geometry(ZUO)
    assert cut(ZUO.geometry, written.geometry, built) > 0.98
    np.testing.assert_array_equal(written.vision.markers, ZUO.vision.markers)
    np.testing.assert_allclose(built_geometry(written).base_joints, built.base_joints, atol=1e-12)
    page = report.read_text(encoding="utf-8")
    assert "held-out poses" in page and "<img" in page and "<b>log" not in page
    refusal = stewart("calibrate", "geometry", log, "--out", log / "pose.csv", *common).refusal
    assert "input" in refusal
