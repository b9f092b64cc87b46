"""Faults that people have reported against drivers: each is ridden out, or named for what it is."""

from functools import cache

import numpy as np
import pytest

from stewart_estimation import GaussNewtonEstimator, load_config, simulate
from stewart_estimation.config.file import format_config
from stewart_estimation.estimation.inputs.intake import tidied
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.status import Level
from stewart_estimation.system.resources import resource_path
from support.command_line import stewart
from support.desktop import CRANKS, SERVOS
from support.watching import LegWatcher, Watcher, checked

SRS = load_config()
# A machine 0.7 m across, whose encoders read zero at home.
SMALL = SRS.updated(
    {
        "geometry.base_joints": SRS.geometry.base_joints * 0.3,
        "geometry.platform_joints": SRS.geometry.platform_joints * 0.3,
        "geometry.home": SRS.geometry.home * 0.3,
        "geometry.leg_min": 0.6,
        "geometry.leg_max": 1.0,
        "geometry.leg_offset": 0.3 * 2.705,
    }
)


@cache
def healthy(config, seconds=14.0):
    log = simulate(config, "multisine", seconds)
    return Log(*(s.select(s.seconds() > 5) for s in (log.legs, log.imu)))


def changed(log, stream, change):
    series = getattr(log, stream)
    values = change(series.values.copy(), series.seconds()[:, None])
    return log.with_streams({stream: Series(series.stamps_ns, values)})


def named(config, log):
    """The messages of `check` and of a live estimator, by code."""
    return [
        {f.code: f.message for f in findings}
        for findings in (checked(config, log), Watcher(config).ever(log))
    ]


def leg(number):
    return np.eye(6)[number - 1]


@pytest.mark.parametrize(
    "counter",
    [
        lambda v, t: (v + 0.03) % 0.06 - 0.03,
        lambda v, t: np.where(leg(2) * v < 0, v + 2**16 * 5e-6, v),
        lambda v, t: np.where(leg(5) * v < 0, v + 2**32 * 1e-6, v),
    ],
    ids=["signed", "unsigned 16", "unsigned 32"],
)
def test_a_counter_that_wraps_is_named(counter):
    for found in named(SMALL, changed(healthy(SMALL), "legs", counter)):
        assert "wraps" in found["legs_wrapped"]


def test_an_imu_whose_counts_are_read_as_unsigned_is_named():
    spans = np.repeat([4 * 9.80665, np.radians(500)], 3)
    for found in named(SRS, changed(healthy(SRS), "imu", lambda v, t: v % spans)):
        assert list(found) == ["imu_unsigned"]


def test_flipped_bits_are_left_out():
    clean, random = healthy(SRS), np.random.default_rng(0)
    rows = np.arange(50, len(clean.imu) - 1, 37)
    errors = np.zeros_like(clean.imu.values)
    errors[rows, random.integers(6, size=len(rows))] = 2.0 ** random.integers(-2, 4, len(rows))
    kept = tidied(SRS, changed(clean, "imu", lambda v, t: v + errors)).imu
    np.testing.assert_array_equal(kept.values, np.delete(clean.imu.values, rows, axis=0))


def test_gauss_newton_leaves_out_the_spikes_of_a_counter_that_overflows():
    clean = Log(legs=healthy(SMALL).legs.select(slice(300)))
    spiked = changed(clean, "legs", lambda v, t: v + 0.08 * leg(4) * (np.round(100 * t) % 70 == 0))
    estimator = GaussNewtonEstimator(SMALL)
    truth = {e.stamp_ns: e.position for e in GaussNewtonEstimator(SMALL).run(clean)}
    errors = [e.position - truth[e.stamp_ns] for e in estimator.run(spiked)]
    assert len(errors) == 296 and np.abs(errors).max() < 1e-8
    assert [finding.code for finding in estimator.status().findings] == ["legs_spikes"]


@pytest.mark.parametrize("uptime", [40_000, 70_000, 300_000])
def test_stamps_that_went_through_a_32_bit_float_are_named(uptime):
    def rounded(series):
        seconds = (series.seconds() + uptime).astype(np.float32).astype(float)
        return Series(np.round(seconds * 1e9).astype(np.int64), series.values)

    log = Log(rounded(healthy(SRS).legs), rounded(healthy(SRS).imu))
    messages = {code: text for found in named(SRS, log) for code, text in found.items()}
    assert "too few digits" in messages["stamp_digits"]
    assert not [code for code in messages if "clock" in code]


def test_a_hanging_platform_is_named_by_estimate_and_by_fk(tmp_path):
    unset = SRS.updated({"geometry.home": None})
    hanging = SRS.updated({"geometry.home": -SRS.geometry.home})
    for found in named(unset, healthy(hanging)):
        assert "set geometry.home: [0.0, 0.0, -2.38" in " ".join(found.values())
    (path := tmp_path / "machine.yaml").write_text(format_config(unset), encoding="utf-8")
    assert "geometry.home" in stewart("fk", *[2.7] * 6, "--config", path).err
    assert not stewart("fk", *[2.7] * 6).err


def test_cranks_that_face_each_other_are_named(tmp_path):
    path = tmp_path / "facing.yaml"
    text = resource_path("config/desktop_servo.yaml").read_text(encoding="utf-8")
    path.write_text(text.replace("heading: 1.57", "heading: -1.57"), encoding="utf-8")
    for found in named(CRANKS, healthy(load_config(path))):
        assert "geometry.crank_heading: -1.5708" in " ".join(found.values())


@pytest.mark.parametrize("turns", [3, -7])
@pytest.mark.parametrize("since", [0, 9])
def test_a_crank_may_lose_whole_turns(turns, since):
    log = changed(
        healthy(CRANKS), "legs", lambda v, t: v + 2 * np.pi * turns * leg(2) * (t > since)
    )
    findings = checked(CRANKS, log) + Watcher(CRANKS).ever(log) + LegWatcher(CRANKS).ever(log)
    assert not [finding for finding in findings if finding.level]


def test_turns_that_a_crank_loses_are_not_blamed_on_the_imu():
    log = simulate(CRANKS, "mp1", 14.0)
    log = Log(*(s.select(s.seconds() > 5) for s in (log.legs, log.imu)))
    lost = changed(log, "legs", lambda v, t: v - 10 * np.pi * leg(5) * (t > 8))
    assert not Watcher(CRANKS).ever(lost)


@pytest.mark.parametrize(("config", "error"), [(SMALL, 0.015), (CRANKS, np.radians(14))])
@pytest.mark.parametrize("number", [2, 5])
def test_a_leg_with_a_wrong_zero_is_among_the_causes(config, error, number):
    log = changed(healthy(config), "legs", lambda v, t: v + error * leg(number))
    finding = checked(config, log)[-1]
    assert not checked(config, healthy(config))
    assert f"leg_{number}" in finding.message and "geometry.leg_offset" in finding.message


def test_a_leg_that_slips_slowly_is_named():
    slip = changed(
        healthy(SMALL, 30.0), "legs", lambda v, t: v + leg(3) * np.clip(t - 9, 0, 20) / 2e3
    )
    (message,) = {f.code: f.message for f in Watcher(SMALL).ever(slip)}.values()
    assert "slipping" in message and "leg_3" in message


def test_steps_that_are_lost_near_the_end_of_a_short_log_are_named():
    log = changed(healthy(SMALL, 17.0), "legs", lambda v, t: v - leg(1) * (t > 12) * 0.01)
    (message,) = {f.message for f in Watcher(SMALL).ever(log)}
    assert "slipping" in message and "leg_1" in message


def test_the_counter_of_a_geared_crank_that_wraps_is_named():
    log = changed(healthy(CRANKS), "legs", lambda v, t: np.where(leg(2) * v < 0, v + 45, v))
    for found in named(CRANKS, log):
        assert "legs_wrapped" in found


def test_raw_counts_are_named_before_the_first_command():
    counts = changed(simulate(SERVOS, "rest", 1.0), "imu", lambda v, t: v * 16384 / 9.80665)
    (finding,) = Watcher(SERVOS).after(Log(imu=counts.imu)).values()
    assert finding.level == Level.ERROR and "raw counts" in finding.message


def test_an_imu_that_is_given_after_all_the_legs_is_named():
    log = healthy(SRS)
    found = Watcher(SRS).after([*Log(legs=log.legs).samples(), *Log(imu=log.imu).samples()])
    assert "in the order of their stamps" in found["imu_dropped"].message
