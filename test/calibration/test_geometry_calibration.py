from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stewart_estimation import GaussNewtonEstimator, load_config
from stewart_estimation.calibration.geometry import calibrate_geometry
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import Log, Series
from stewart_estimation.simulation.as_built import built_geometry
from stewart_estimation.simulation.simulator import simulate
from support.command_line import stewart
from support.desktop import CRANKS, SLIDERS
from support.machines import MACHINES
from support.scenes import ZUO, ZUO_PATH
from support.surveys import cut, miss, off_its_drawing, table

SRS = MACHINES["srs"]
BELIEVED_TURNS = [13.21144, 14.0456, 13.8233, 14.124109, 14.16007, 14.03256]  # a metre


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
    assert (result.config.legs.scale == 1).all() and not result.config.vision.has_frames
    # Held-out errors cannot be below the tracker's own noise, 30 µm on each of three axes.
    assert 52e-6 < result.rms_errors()["after"]["position"] < 70e-6
    scores = (found.base_joints - built.base_joints) / result.stddev[:, :3]
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.6


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (lambda r: Rotation.from_euler("xyz", r.as_euler("XYZ")).as_quat(), "mean Rx·Ry·Rz"),
        (lambda r: np.roll(r.as_quat(), 1, axis=1), "w, x, y, z"),
    ],
)
def test_another_convention_of_angles_is_named_and_used(written, words):
    built = off_its_drawing(SRS)
    log = table(built, 40)
    log.pose.values[:, 3:] = written(Rotation.from_quat(log.pose.values[:, 3:]))
    result = calibrate_geometry(SRS, log)
    assert result.findings[0].code == "angle_convention" and words in result.findings[0].message
    assert cut(SRS.geometry, result.config.geometry, built) > 0.95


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
    np.testing.assert_array_equal(found.stroke, SRS.geometry.stroke)


def test_one_legs_scale_is_found_and_the_limits_allow_the_same_readings():
    built, scale = off_its_drawing(SRS), np.array([1, 1, 1.06, 1, 1, 1])
    log = table(built)
    log.legs.values[:] = 2.705 + (log.legs.values - 2.705) / scale
    found = calibrate_geometry(SRS, log).config
    np.testing.assert_allclose(found.legs.scale, scale, atol=5e-4)
    limits = found.geometry.readings_of(np.array(found.geometry.stroke)) / found.legs.scale
    np.testing.assert_allclose(limits, SRS.geometry.stroke, atol=1e-12)
    again = calibrate_geometry(found, log)
    assert not again.scale_changes.any() and again.rms_errors()["before"]["position"] < 70e-6


def test_a_periodic_error_that_the_config_knows_is_taken_out_before_the_fit():
    built, lead, size = off_its_drawing(SRS), 0.02, 2e-4
    log = table(built)
    true = log.legs.values.copy()
    for _ in range(6):  # solves true = reading + error(reading)
        log.legs.values[:] = true - size * np.sin(2 * np.pi * log.legs.values / lead)
    known = SRS.updated({"legs.screw_lead": lead, "legs.periodic_error": [size, 0, 0, 0] * 6})
    told, untold = (calibrate_geometry(config, log) for config in (known, SRS))
    assert told.rms_errors()["after"]["position"] < 70e-6
    assert untold.rms_errors()["after"]["position"] > size
    np.testing.assert_array_equal(told.config.legs.periodic_error, known.legs.periodic_error)


def rms_distances(config, log):
    """From the legs' poses to the measured ones, and as the estimates state it."""
    errors, variances = [], []
    for row, measured in enumerate(config.vision.platform_series(log.pose).values):
        (estimate,) = GaussNewtonEstimator(config).run(Log(legs=log.legs.select([row])))
        errors.append(estimate.pose.position - measured[:3])
        variances.append(np.trace(estimate.covariance[:3, :3]))
    return np.sqrt(np.mean(np.square(errors)) * 3), np.sqrt(np.mean(variances))


@pytest.mark.parametrize("drawing", [CRANKS, SLIDERS], ids=["cranks", "sliders"])
def test_cranks_and_sliders_calibrate_in_a_trackers_frames(drawing):
    random, unit = np.random.default_rng(0), drawing.geometry.metres_per_unit
    sizes = {"base_joints": 3e-4, "platform_joints": 3e-4, "axes": 0.002, "cranks": 3e-4}
    true = {
        key: size * random.normal(size=18)
        for key, size in sizes.items()
        if getattr(drawing.geometry, key) is not None
    }
    true |= {"rod_length": 5e-4 * random.normal(size=6), "leg_scale": random.normal(1, 0.02, 6)}
    true["leg_offset"] = 1e-3 / unit * random.normal(size=6)
    true["tracker_in_base"] = [0.3, 0, 0.1, 0, 0.2, 2]
    true["target_in_platform"] = [0, 0, 0.02, 0, 0, 1]
    config = drawing.updated({f"simulation.as_built.{key}": value for key, value in true.items()})
    rates = ("command_rate", "leg_rate", "imu_rate", "vision.tracker_rate")
    config = config.updated({f"simulation.{key}": 1 for key in rates})
    log = simulate(config, "excite", 80)
    result = calibrate_geometry(drawing, log, tracker_frame=True, target_frame=True)
    error, stated = rms_distances(result.config, simulate(config, "multisine", 30, seed=1))
    assert error < 0.1 * result.rms_errors()["before"]["position"] and not result.findings
    assert error < 1e-4 and 0.4 < error / stated < 1.5


@pytest.mark.parametrize(("count", "allowed"), [(108, 1.25e-3), (60, 0.75e-3)])
def test_a_real_hexapod_meets_held_out_poses_as_well_as_it_says(shared_data, count, allowed):
    folder = shared_data / "jugglebot"
    rows = np.loadtxt(folder / f"{count}_calibration_poses.csv", delimiter=",", skiprows=1)
    rows /= [*BELIEVED_TURNS, 1e3, 1e3, 1e3, 1, 1, 1, 1]
    drawing, results = load_config(folder / "drawing.yaml"), []
    legs, poses = (Series(np.arange(1, count + 1) * 10**9, part) for part in np.hsplit(rows, [6]))
    for fold in range(3):
        held = np.arange(count) % 3 == fold
        seen, unseen = (Log(legs=legs.select(s), pose=poses.select(s)) for s in (~held, held))
        found = calibrate_geometry(drawing, seen, tracker_frame=True, target_frame=True).config
        results.append(rms_distances(found, unseen))
        # Its author later measured 14.18 turns a metre for the first leg.
        assert BELIEVED_TURNS[0] / found.legs.scale[0] == pytest.approx(14.18, rel=0.025)
    error, stated = np.sqrt(np.mean(np.square(results), axis=0))
    assert error < allowed and 0.5 < error / stated < 1.5


def test_a_real_table_calibrates_as_it_was_saved(shared_data, tmp_path):
    log, out = shared_data / "jugglebot" / "108_calibration_poses.csv", tmp_path / "built.yaml"
    units = ["--unit=pose=mm", *(f"--unit=leg_{n}=1/{k}" for n, k in enumerate(BELIEVED_TURNS, 1))]
    drawing = ("--config", log.with_name("drawing.yaml"))
    frames = ("--tracker-frame", "--target-frame")
    done = stewart("calibrate", "geometry", log, *units, *drawing, *frames, "--out", out)
    assert "leg_1 travels 94" in done.out
    assert "stewart calibrate geometry" in stewart("check", log, *units, *drawing).out
    assert "Nothing is wrong" in stewart("check", log, *units, "--config", out).out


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
