"""Faults that people have reported against drivers, through `check` and `estimate`."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
import yaml

from stewart_estimation import leg_lengths, simulate
from stewart_estimation.config.file import format_config
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.model.log import Log, Series
from support.command_line import stewart
from support.desktop import CRANKS
from support.mistakes import MISTAKES, Setup
from support.scoring import edited

RADIANS = 2 * np.pi / 0.01  # of a motor, for each m


def lively(config, profile="multisine"):
    log = simulate(config, profile, 12.0)
    legs, imu, truth = (s.select(s.seconds() >= 6) for s in (log.legs, log.imu, log.truth))
    return Log(legs, imu, truth=truth)


@pytest.fixture(scope="module")
def log(srs):
    return lively(srs)


@pytest.fixture
def check(srs, tmp_path):
    """The messages of the warnings and errors, by code."""

    def run(log, *flags, config=srs):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        write_log(folder, replace(log, truth=None))
        (file := folder.with_suffix(".yaml")).write_text(format_config(config))
        run.words = folder, "--config", file
        findings = yaml.safe_load(stewart("check", *run.words, *flags, "--json").out)["findings"]
        run.notes = {f["code"]: f["message"] for f in findings if f["level"] == "ok"}
        return {f["code"]: f["message"] for f in findings if f["level"] != "ok"}

    return run


def mapped(log, stream, change):
    series = getattr(log, stream)
    return replace(log, **{stream: Series(series.stamps_ns, change(series.values))})


def flags_in(message):
    return shlex.split(" ".join(re.findall(r"--(?:unit|shift|column) [^ )]+", message)))


@pytest.mark.parametrize(
    ("per_metre", "words"),
    [(100, "legs=cm"), (RADIANS, "lead of 10 mm"), (2 * np.pi / 0.006, "lead of 6 mm")],
)
def test_the_legs_scale_is_fitted_against_the_imu(log, check, per_metre, words):
    found = check(mapped(log, "legs", lambda v: (v - 2.08) * per_metre))
    assert words in found["leg_units"] and "leg_offset: 2.08" in found["leg_offset"]


def test_a_scale_that_is_no_usual_one_is_given_as_a_number(log, check):
    message = check(mapped(log, "legs", lambda v: (v - 2.08) * 7351))["leg_units"]
    assert float(flags_in(message)[1].removeprefix("legs=")) == pytest.approx(1 / 7351, rel=2e-3)


def test_a_zero_that_is_no_usual_one_gets_no_guess(log, check):
    message = check(mapped(log, "legs", lambda v: v - 2.4))["leg_offset"]
    assert "measure each leg" in message and "leg_offset:" not in message


@pytest.mark.parametrize("still", [False, True])
def test_with_no_imu_or_no_motion_the_units_that_fit_are_listed(srs, log, check, still):
    log = simulate(srs, "rest", 4.0) if still else replace(log, imu=None)
    log = mapped(replace(log, command=None), "legs", lambda v: (v - 2.08) * RADIANS)
    message = check(log)["leg_units"]
    assert all(
        words in message for words in ("several causes", "mm", "µm", "motor", "move one leg")
    )


def test_a_mirrored_imu_and_mirrored_legs_are_both_named(log, check):
    (message,) = check(mapped(log, "imu", lambda v: v * [1, -1, 1, -1, 1, -1])).values()
    assert all(words in message for words in ("left-handed", "swapped", "To tell them apart"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda v: v * [1, 1, 1, 2, 2, 2], "the gyroscope reads 2 times"),
        (lambda v: v * [1, 1, 1, 1, 1, -1], "gz is reversed"),
        (lambda v: v * [2, 2, 2, 1, 1, 1], "the accelerometer reads 2 times"),
        (lambda v: v * [1, 1, 1, 1, 0.5, 1], "gy reads 0.5 times"),
        (lambda v: v[:, [0, 1, 2, 4, 3, 5]], "gx, gy come in another order"),
        (lambda v: v[:, [3, 4, 5, 0, 1, 2]], "another order"),
    ],
)
def test_the_sensor_the_axis_and_the_factor_are_named(log, check, change, words):
    (message,) = check(mapped(log, "imu", change)).values()
    assert words in message and "several" not in message
    if "order" in words:
        assert stewart("check", *check.words, *flags_in(message)).status == 0


@pytest.mark.parametrize("profile", ["multisine", "mp1", "mp2", "rest"])
def test_removed_gravity_is_named_in_any_motion(srs, check, profile):
    log = lively(srs, profile)
    imu = MISTAKES["gravity removed"][0](Setup(srs, log.legs, log.imu), None).imu
    (message,) = check(replace(log, imu=imu)).values()
    assert message.startswith("the accelerometer") and "removed gravity;" in message


def test_a_moving_base_is_among_the_causes_when_no_cure_fits(log, check):
    sway = np.outer(np.sin(3.7 * log.imu.seconds()), [0, 0, 0, 0.2, 0, 0])
    message = check(mapped(log, "imu", lambda v: v + sway))["imu_disagrees"]
    assert "gyroscope is off" in message and "(gx by 0.1" in message and "base.moving" in message


def test_lost_zeros_are_refused_with_the_time(srs, log, check, tmp_path):
    def restart(values):
        values[400:] -= values[400]

    message = check(edited(log, "legs", restart))["legs_lost_zero"]
    assert "home the machine" in message and "3.99 s" in message
    assert "home the" in stewart("estimate", *check.words, "--out", tmp_path / "o.csv").refusal


def stepped(log, seconds):
    def step(series):
        later = np.round(seconds * 1e9 * (series.seconds() > 9)).astype(int)
        return Series(series.stamps_ns + later, series.values)

    return Log(step(log.legs), step(log.imu))


def with_zeros(log):
    zeros = Series(log.legs.stamps_ns[::10] + 3_000_000, 0 * log.legs.values[::10])
    legs = Series.join([log.legs, zeros])
    return replace(log, legs=legs.select(np.argsort(legs.stamps_ns)))


def in_bursts(log):
    imu = log.imu.select(slice(600))
    return replace(log, imu=Series(np.repeat(imu.stamps_ns[3::4], 4), imu.values))


RIDDEN_OUT = {
    "legs_stale": lambda log: mapped(log, "legs", lambda v: v[np.arange(len(v)) // 2 * 2]),
    "legs_second_source": with_zeros,
    "imu_bursts": in_bursts,
    "clock_stepped forward": lambda log: stepped(log, 0.053),
    "clock_stepped back": lambda log: stepped(log, -0.103),
    "gyroscope_clipping": lambda log: mapped(
        log, "imu", lambda v: np.hstack([v[:, :3], v[:, 3:].clip(-0.1, 0.1)])
    ),
}


@pytest.mark.parametrize("fault", RIDDEN_OUT)
def test_what_can_be_ridden_out_is_named_and_nothing_else_is_blamed(log, check, fault):
    found = check(RIDDEN_OUT[fault](log))
    assert next(iter(found or check.notes)) == fault.split()[0] and len(found) <= 1


def test_an_imu_in_two_halves_is_checked_and_fused(srs, log, check, tmp_path):
    slow = lively(srs.updated({"simulation.imu_rate": 63.0})).imu
    halves = [
        Series(series.stamps_ns, series.values * np.repeat(kept, 3))
        for series, kept in ((slow, [1, np.nan]), (log.imu, [np.nan, 1]))
    ]
    imu = Series.join(halves)
    apart = replace(log, imu=imu.select(np.argsort(imu.stamps_ns, kind="stable")))
    assert (
        "gyro=0.5"
        in check(mapped(apart, "imu", lambda v: v * [1, 1, 1, 2, 2, 2]))["gyroscope_units"]
    )
    assert not check(apart)
    stewart("estimate", *check.words, "--out", tmp_path / "o.csv")
    assert np.genfromtxt(tmp_path / "o.csv", delimiter=",", names=True)["vx_sd"][-5] < 3e-4


def test_poses_that_count_frames_are_refused_and_the_cure_works(log, check, tmp_path):
    frames = log.legs.stamps_ns[0] + np.arange(len(log.truth)) * 10**9
    message = check(replace(log, pose=Series(frames, log.truth.values[:, :7])))["pose_clock"]
    assert "100 times" in message and "--unit pose.t=1/100" in message
    assert message in stewart("estimate", *check.words, "--out", tmp_path / "o.csv").refusal
    flags = flags_in(message) + ["--shift", "pose=5.94"]  # the first frame's number was 6
    assert stewart("check", *check.words, *flags).status == 0


@pytest.mark.parametrize(
    ("seconds", "shift", "code", "words"),
    [(0, 0.02, "pose_apart", " 20 mm from"), (0.4, 0, "pose_clock", "--shift pose=-0.400")],
)
def test_poses_that_are_apart_from_the_legs_do_not_pass(log, check, seconds, shift, code, words):
    values = log.truth.values[:, :7] + shift * np.eye(7)[0]
    poses = Series(log.truth.stamps_ns + round(seconds * 1e9), values)
    assert words in check(replace(log, imu=None, pose=poses))[code]


def test_an_unset_tolerance_gets_a_note(srs, log, check):
    short = Log(log.legs.select(slice(10)))
    assert not check(short) and "relative to the drawing" in check.notes["no_tolerance"]
    assert not check(short, config=srs.updated({"geometry.tolerance": 1e-3})) and not check.notes


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        (np.degrees, "leg_units", "--unit legs=deg"),
        (lambda v: np.degrees(v) % 360, "leg_units", "--unit legs=deg"),
        (lambda v: v * [1, -1, 1, -1, 1, -1], "legs_reversed", "leg_2, leg_4, leg_6"),
        (lambda v: v + np.pi / 2, "leg_offset", "geometry.leg_offset: -1.570796"),
        (lambda v: v + 0.9 * np.eye(6)[2], "leg_offset", "leg_3 by -0.9"),
    ],
)
def test_a_cranks_unit_sign_and_zero_are_named(check, change, code, words):
    found = check(mapped(lively(CRANKS), "legs", change), config=CRANKS)
    assert list(found) == [code] and words in found[code] and "several" not in found[code]


def test_encoders_that_read_zero_at_home_are_found_in_a_calibrated_config(srs, check):
    calibrated = srs.updated({"imu.delay": 0.12, "imu.scale": 1.03, "legs.scale": 1.02})
    log = lively(calibrated)
    assert not check(log, config=calibrated)
    home = leg_lengths(srs.geometry, srs.geometry.home_pose)
    found = check(mapped(log, "legs", lambda v: v - home / 1.02), config=calibrated)
    assert list(found) == ["leg_offset"] and "leg_offset: 2.70" in found["leg_offset"]
