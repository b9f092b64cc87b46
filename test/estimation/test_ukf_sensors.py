"""A sensor of the user's own: one function of the pose."""

import numpy as np
import pytest

import stewart_estimation as se
from stewart_estimation.model.estimate import tabulate

SPOT = [0.3, -0.2, 0.0]
LASER = se.Sensor("laser", lambda pose: pose.transform(SPOT)[..., 2], stddev=5e-6)


def poses_of(series):
    return se.Pose(series.values[:, :3], series.values[:, 3:7])


@pytest.fixture(scope="module")
def sagging(srs):
    built = {"flex": 2.7e-4, "payload_centre": [0.2, 0.3, 0.7]}
    config = srs.updated({f"simulation.as_built.{key}": value for key, value in built.items()})
    return config.updated({"legs.accuracy": None}), se.simulate(config, "multisine", 5)


def with_readings(log, sensor, every=2, change=lambda seconds, readings: readings):
    truth = log.truth.select(slice(None, None, every))
    readings = np.reshape(sensor.function(poses_of(truth)), (len(truth), -1))
    readings = readings + sensor.stddev * np.random.default_rng(0).normal(size=readings.shape)
    readings = change(truth.seconds()[:, None], readings)
    own = [(int(t), sensor.name, row) for t, row in zip(truth.stamps_ns, readings, strict=True)]
    return sorted([*log.samples(), *own], key=lambda sample: sample[0])


def error(sensor, estimates, log, after=2.0):
    table = tabulate(estimates)
    table = table.select(table.seconds() >= after)
    truth = log.truth.select(np.isin(log.truth.stamps_ns, table.stamps_ns))
    misses = sensor.function(poses_of(table)) - sensor.function(poses_of(truth))
    return np.sqrt(np.mean(misses**2))


def test_a_laser_cuts_the_error_of_its_height_tenfold(sagging):
    config, log = sagging
    fuser, estimates = se.UkfFuser(config, sensors=[LASER]), []
    for stamp_ns, stream, values in with_readings(log, LASER):
        if stream == "laser":
            estimates += fuser.add_reading(stamp_ns, "laser", values[0])
        elif stream == "legs":
            estimates += fuser.add_legs(stamp_ns, values)
        elif stream == "imu":
            estimates += fuser.add_imu(stamp_ns, values[:3], values[3:])
    assert error(LASER, estimates, log) < error(LASER, se.UkfFuser(config).run(log), log) / 10
    status = fuser.status()
    assert status.values["laser used"] > 240 and not status.findings


def test_the_smoother_uses_it(sagging):
    config, log = sagging
    aided = error(LASER, se.smooth(config, with_readings(log, LASER), [LASER]), log, 0.0)
    assert aided < error(LASER, se.smooth(config, log), log) / 10


def test_an_inclinometer_reads_two_values_and_is_slow(sagging):
    config, log = sagging
    tilt = se.Sensor(
        "tilt", lambda pose: (pose.transform([0, 0, 1]) - pose.position)[..., :2], 1e-5
    )
    aided = se.UkfFuser(config, sensors=[tilt]).run(with_readings(log, tilt, every=10))
    assert error(tilt, aided, log) < error(tilt, se.UkfFuser(config).run(log), log) / 3


def test_a_spike_is_refused_and_a_lasting_fault_is_named(sagging):
    def spoil(seconds, readings):
        return readings + 0.05 * (np.isclose(seconds, 2.0) | (seconds > 4.0))

    config, log = sagging
    fuser = se.UkfFuser(config, sensors=[LASER])
    estimates = list(fuser.run(with_readings(log, LASER, change=spoil)))
    assert error(LASER, estimates[:400], log) < 5e-5 and error(LASER, estimates, log) < 1e-3
    assert [finding.code for finding in fuser.status().findings] == ["sensor_refused:laser"]


def test_refused_poses_do_not_erase_a_jump(srs):
    config = srs.updated({"simulation.faults.leg_jumps": [2, 2.0, 9.0, 0.005]})
    log = se.simulate(config, "multisine", 4.5)
    late = log.truth.select(log.truth.seconds() > 3.0)
    wrong = [
        (int(t), "pose", row[:7] + np.eye(7)[2])
        for t, row in zip(late.stamps_ns, late.values, strict=True)
    ]
    fuser = se.UkfFuser(config)
    *_, last = fuser.run(sorted([*log.samples(), *wrong], key=lambda sample: sample[0]))
    assert np.linalg.norm(last.position - log.truth.values[-1, :3]) < 1e-4
    assert {finding.code for finding in fuser.status().findings} == {
        "leg_fault:leg_2",
        "poses_refused",
    }


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        (lambda c: se.Sensor("legs", LASER.function, 1.0), "name"),
        (lambda c: se.Sensor("a", LASER.function, 0.0), "stddev"),
        (
            lambda c: se.UkfFuser(c, sensors=[se.Sensor("a", lambda p: p.position[2], 1.0)]),
            "many poses",
        ),
        (lambda c: se.UkfFuser(c, sensors=[LASER, LASER]), "taken"),
        (lambda c: se.UkfFuser(c, sensors=[LASER]).add_reading(0, "lazer", 1.0), "given laser"),
        (lambda c: se.UkfFuser(c, sensors=[LASER]).add_reading(0, "laser", [1, 2]), "1 number"),
    ],
)
def test_a_mistake_is_named(srs, mistake, named):
    with pytest.raises(se.StewartError, match=named):
        mistake(srs)
