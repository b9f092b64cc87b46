"""The findings on a base at sea, with and without `base.moving`."""

from dataclasses import replace

import numpy as np
import pytest

from stewart_estimation import load_config, simulate
from stewart_estimation.estimation.inputs.intake import tidied
from stewart_estimation.model.log import Log, Series
from support.watching import Watcher, checked

AT_SEA = load_config().updated(
    {
        "base.moving": True,
        "base_imu.position": [1.5, -0.8, 0.1],
        "base_imu.rpy": [np.pi, 0, 1.0],
        "base_imu.delay": 0.1,
        "simulation.sea.rms": [0.15, 0.15, 0.4, 0.1, 0.07, 0.04],
    }
)


@pytest.fixture(scope="module")
def log():
    log = simulate(AT_SEA, "multisine", 22.0)
    return Log.of({n: s.select(s.seconds() > 10) for n, s in log.streams().items() if n != "truth"})


def warnings(config, log):
    """Those of `check`, which a live estimator must give too."""
    found, live = (
        {f.code: f.message for f in findings if f.level}
        for findings in (checked(config, log), Watcher(config).after(log).values())
    )
    assert set(found) == set(live)
    return found


def scaled(log, streams, factors):
    old = log.streams()
    return log.with_streams({n: Series(old[n].stamps_ns, old[n].values * factors) for n in streams})


def test_the_legs_are_compared_with_both_imus_or_else_not_tested(log):
    for given, result in ((log, "agree"), (replace(log, base_imu=None), "not tested yet")):
        watcher = Watcher(AT_SEA)
        assert not watcher.after(given) and not checked(AT_SEA, given)
        assert watcher.status().values["legs and IMU"] == result


def test_a_base_that_moves_unannounced_names_the_key(log):
    (message,) = warnings(AT_SEA.updated({"base.moving": False}), log).values()
    assert "base.moving: true" in message


@pytest.mark.parametrize(
    ("streams", "factors", "codes"),
    [
        (["base_imu"], [0.102] * 3 + [1] * 3, ["base_imu_accelerometer_units"]),
        (["base_imu"], [1] * 3 + [57.3] * 3, ["base_imu_gyroscope_units"]),
        (["imu"], [1] * 3 + [57.3] * 3, ["gyroscope_units"]),
        (
            ["imu", "base_imu"],
            [1] * 3 + [57.3] * 3,
            ["gyroscope_units", "base_imu_gyroscope_units"],
        ),
        (["base_imu"], [1, -1, -1] * 2, ["base_imu_mounting"]),
        (["base_imu"], [-1, -1, 1] * 2, ["imu_disagrees"]),
    ],
)
def test_a_mistake_of_either_imu_is_named(log, streams, factors, codes):
    assert list(warnings(AT_SEA, scaled(log, streams, factors))) == codes


def test_a_wrong_base_imu_is_withheld_from_its_first_sample_and_the_legs_are_not(log):
    watcher = Watcher(AT_SEA)
    watcher.after(list(scaled(log, ["base_imu"], [0.102] * 3 + [1] * 3).samples())[:9])
    assert watcher.withheld == {"base_imu"}


def test_the_base_imu_gets_the_same_intake(log):
    values = log.imu.values.copy()
    values[100], values[200, 1], values[300, 4] = np.nan, np.inf, 3.0
    faulty = Series(np.repeat(log.imu.stamps_ns[1::2], 2), values)
    tidy = tidied(AT_SEA, Log(imu=faulty, base_imu=faulty))
    assert np.isfinite(tidy.imu.values).all() and np.diff(tidy.imu.stamps_ns).min() > 0
    np.testing.assert_array_equal(tidy.base_imu.stamps_ns, tidy.imu.stamps_ns)
    np.testing.assert_array_equal(tidy.base_imu.values, tidy.imu.values)
