"""Poor lessons leave a machine no worse known, and a change of the machine is named."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stewart_estimation import calibrate_machine, simulate
from stewart_estimation.calibration.fit.lesson import Lesson
from stewart_estimation.model.log import Log, Series
from support.calibrated import FLEX, as_built, judged
from support.imu_logs import altered, log_of_tones, misplaced

# Rows of axis, amplitude and frequency.
LESSONS = {
    "roll": [(3, 0.08, 0.3), (3, 0.01, 0.9)],
    "heave": [(2, 0.08, 0.5)],
    "slow": [(axis, 0.05, 0.03 + 0.01 * axis) for axis in range(6)],
    "small": [(axis, 0.001, 0.4 + 0.17 * axis) for axis in range(6)],
}


def flawed(config, random):
    true = {
        "flex": FLEX["flex"] * random.uniform(0.2, 1.0),
        "backlash": random.uniform(0, 3e-4, 6),
        "imu_scale": random.normal(1, 0.005, 6),
        "leg_offset": random.normal(0, 2e-4, 6),
    }
    config = config.updated({"geometry.tolerance": 2e-4, "legs.accuracy": 3e-4})
    config = misplaced(config, delay=0.005, noise_factor=random.uniform(1, 10))
    return as_built(config, **FLEX | true)


@settings(max_examples=3)
@example("roll", 0)
@given(st.sampled_from(sorted(LESSONS)), st.integers(0, 2**32 - 1))
def test_a_poor_lesson_does_no_harm(srs, lesson, seed):
    random = np.random.default_rng(seed)
    config = flawed(srs, random)
    tones = [(*tone, random.uniform(0, 6)) for tone in LESSONS[lesson]]
    result = calibrate_machine(config, log_of_tones(config, tones, 20))
    assert "not_excited" in [finding.code for finding in result.findings]
    trial = simulate(config, "multisine", 5, seed=1)
    before, after = (judged(c, trial, after=2) for c in (config, result.config))
    assert after.position < min(1.1 * before.position, 3 * after.stated_position)


def test_a_base_that_rocks_is_named_and_changes_nothing(srs):
    log = log_of_tones(srs, [(axis, 0.02, 0.5 + 0.17 * axis, axis) for axis in range(6)], 20)
    phase = 1.1 * log.imu.seconds()[:, None]
    rocking = 0.005 * (np.sin(phase) * [0, 9.81, 0, 0, 0, 0] + 1.1 * np.cos(phase) * np.eye(6)[3])
    result = calibrate_machine(srs, altered(log, "imu", lambda values: values + rocking))
    assert "base_moves" in [finding.code for finding in result.findings]
    assert result.config is srs and not result.flaws


@pytest.fixture(scope="module")
def calibrated(srs):
    config = as_built(srs, **FLEX, backlash=1e-4)
    result = calibrate_machine(config, simulate(config, "excite", 20))
    assert [flaw.code for flaw in result.flaws] == ["backlash", "flex"]
    return result.config


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, []),
        (
            {"flex": 1.4 * FLEX["flex"], "backlash": [1e-4, 1e-4, 3e-4, 1e-4, 1e-4, 1e-4]},
            ["mm to 0.3 mm; look for wear", "40% heavier"],
        ),
    ],
)
def test_wear_and_another_payload_are_named_and_nothing_else(calibrated, change, words):
    log = simulate(as_built(calibrated, **change), "multisine", 20, seed=1)
    flaws = calibrate_machine(calibrated, log).flaws
    assert len(flaws) == len(words)
    assert all(text in flaw.message for text, flaw in zip(words, flaws, strict=True))


def test_a_lesson_keeps_its_only_yaw_through_ten_minutes_of_heave(srs):
    heave = log_of_tones(srs, [(2, 0.05, 0.4, 0)], 15)
    yaw, lesson = log_of_tones(srs, [(5, 0.03, 0.4, 0)], 15), Lesson(srs)
    for number, log in enumerate([yaw, *40 * [heave]]):
        parts = {"legs": log.legs.select(np.s_[:1500]), "imu": log.imu.select(np.s_[:1500])}
        shift_ns = number * 15 * 10**9
        lesson.add(Log.of({n: Series(s.stamps_ns + shift_ns, s.values) for n, s in parts.items()}))
    assert len(lesson.log().legs) <= 195 * 100
    assert lesson.excitation().axes == ("z", "yaw")
    assert lesson.excitation().needs == ["motion in x, y, roll, pitch"]
