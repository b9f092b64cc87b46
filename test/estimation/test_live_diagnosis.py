"""The diagnosis as a node runs it: a few seconds at a time, in front of an estimator."""

from dataclasses import replace

import numpy as np
import pytest

from stewart_estimation import load_config, simulate
from stewart_estimation.estimation.diagnosis import diagnose
from stewart_estimation.model.pose import Motion
from stewart_estimation.model.status import Level
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.simulation.simulator import record
from stewart_estimation.system.resources import resource_path
from support.desktop import CRANKS, SERVOS
from support.drivers import S, scaled, sensed, shifted
from support.watching import Watcher


class FadingOut:
    """The multisine forwards and then backwards, in 16 s, and then rest at home."""

    def __init__(self, config):
        self._profile = make_profile("multisine", config.geometry)

    def at(self, times):
        since = np.clip(np.atleast_1d(times), 0, 16) * np.pi / 16
        motion = self._profile.at(6 * np.sin(since))
        pace = 6 * np.pi / 16 * np.cos(since)[:, None]
        change = -6 * (np.pi / 16) ** 2 * np.sin(since)[:, None]
        return Motion(
            motion.pose,
            motion.velocity * pace,
            motion.angular_velocity * pace,
            motion.acceleration * pace**2 + motion.velocity * change,
            motion.angular_acceleration * pace**2 + motion.angular_velocity * change,
        )


@pytest.mark.parametrize(
    ("config", "stream", "factors", "words", "culprit"),
    [
        (load_config(), "imu", [1, -1, 1, -1, 1, -1], "left-handed", "imu"),  # or mirrored legs
        (load_config(), "imu", [1, 1, 1, 1, 1, -1], "gz is reversed", "imu"),
        (CRANKS, "legs", 180 / np.pi, "legs=deg", "legs"),
        (CRANKS, "legs", [1, 1, -1, 1, 1, 1], "leg_3 is reversed", "legs"),
        (SERVOS, "legs", [1, -1] * 3, "leg_2, leg_4, leg_6 is reversed", "legs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named_and_stays_named_when_the_machine_stops(
    config, stream, factors, words, culprit
):
    watcher = Watcher(config)
    samples = scaled(sensed(record(config, FadingOut(config), 28.0)), stream, factors)
    (finding,) = watcher.after([s for s in samples if s[0] < 14 * S]).values()
    assert words in finding.message and watcher.withheld == {culprit}
    (later,) = watcher.after([s for s in samples if s[0] >= 14 * S]).values()
    assert later.level == Level.ERROR and watcher.withheld == {culprit}


def test_clipping_stays_named_in_gentle_motion_until_the_range_is_wider(srs):
    samples, watcher = sensed(simulate(srs, "mp1", 16.0)), Watcher(srs)
    limits = np.repeat([np.inf, 0.1], 3)
    narrow = [(t, n, row.clip(-limits, limits) if n == "imu" else row) for t, n, row in samples]
    assert list(watcher.after(narrow)) == ["gyroscope_clipping"]
    assert list(watcher.after(shifted(samples[:600], 17))) == ["gyroscope_clipping"]
    assert not watcher.after(shifted(samples[600:], 17))


LOOSE = {"backlash": 0.02, "leg_delay": 0.02, "leg_resolution": 1.5e-3, "vibration": [47, 1, 1, 1]}
ROUGH = {
    "backlash": 1e-3,
    "flex": 2e-4,
    "leg_delay": [0.05, 0.05, 0.04, 0.05, 0.03, 0.05],
    "imu_scale": [1.05, 0.95, 1.04, 0.96, 1.05, 1.03],
    "base_joints": np.random.default_rng(0).normal(0, 5e-3, 18),
    "imu_time_constant": 0.02,
}


@pytest.mark.parametrize("profile", ["multisine", "mp2"])
@pytest.mark.parametrize(
    ("config", "flaws"),
    [
        (load_config(resource_path("config/srs_flawed.yaml")), {}),
        (load_config(), ROUGH),
        (CRANKS, LOOSE),
        (SERVOS, {}),
    ],
    ids=["flawed", "rough", "loose cranks", "servos"],
)
def test_a_merely_imperfect_machine_is_never_refused(config, flaws, profile):
    built = config.updated({f"simulation.as_built.{key}": value for key, value in flaws.items()})
    log = replace(simulate(built, profile, 10.0), command=None)
    assert not diagnose(config, log.legs, log.imu).findings
    assert not Watcher(config).after(log)


def test_commands_may_pause_repeat_leap_and_come_late():
    log, watcher = simulate(SERVOS, "rest", 1.0), Watcher(SERVOS)
    rows = [np.zeros(6), np.zeros(6), np.full(6, 0.5), np.zeros(6)]
    sent = dict(zip([0, 4, 100, 150], rows, strict=True))
    for index, (stamp_ns, row) in enumerate(zip(log.imu.stamps_ns, log.imu.values, strict=True)):
        given = watcher.add_imu(stamp_ns, row[:3], row[3:])
        if index in sent:
            given += watcher.add_legs(stamp_ns - 3_000_000 * (index > 0), sent[index])
        if 20 < index < 100:  # the pause holds up nothing
            assert given[-1].stamp_ns == stamp_ns
    np.testing.assert_array_equal(watcher.commands, rows)
    assert not watcher.status().findings
