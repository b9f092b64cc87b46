"""A healthy but imperfect machine gets no warning, whatever it is and however it moves."""

from dataclasses import replace

import numpy as np
import pytest

from stewart_estimation import simulate
from stewart_estimation.model.log import Log, Series
from support.advice_trials import DRAWN
from support.machines import shipped
from support.watching import LegWatcher, Watcher, checked

SEA = [0.15, 0.15, 0.4, 0.05, 0.035, 0.02]


def imperfect_imu(imu, random, quality):
    """Bias, warm-up drift, errors of gain, a fan, knocks and steps. A `quality` of 1 is cheap."""
    t, sizes = imu.seconds()[:, None], quality * np.repeat([1.0, 0.05], 3)
    values = imu.values @ (np.eye(6) + np.kron(np.eye(2), random.normal(0, 0.012, (3, 3))))
    values += sizes * (random.normal(0, 0.25, 6) + random.normal(0, 0.05, 6) * -np.expm1(-t / 100))
    fan = np.sin(2 * np.pi * random.uniform(15, 45) * t + random.uniform(0, 7, 6))
    values += random.choice([0, 0.3]) * np.repeat([1.0, 0.02], 3) * fan
    for start in random.uniform(1, t[-1, 0], 2):
        since = np.maximum(t - start, 0)
        values += (
            random.normal(0, [3] * 3 + [0.05] * 3) * np.exp(-since / 0.03) * np.sin(200 * since)
        )
    step = random.choice([1e-4, 2e-3, 2e-2]) * sizes
    return Series(imu.stamps_ns, np.round(values / step) * step)


def drawn(seed, seconds=14.0):
    """The config that the owner has, a log of the machine as it is, and what was drawn."""
    random = np.random.default_rng(seed)
    name = list(DRAWN)[seed % len(DRAWN)]
    profile = str(random.choice(["multisine", "mp1", "mp2", "excite", "stations", "rest"]))
    quality, is_at_sea = 10 ** random.uniform(-1.5, 0), random.random() < 0.25
    noise = {"accelerometer_noise_density": 2.5e-3, "gyroscope_noise_density": 2e-4}
    keys = {f"{s}.{k}": quality * v for s in ("imu", "base_imu") for k, v in noise.items()}
    config = DRAWN[name].updated({**keys, "base.moving": is_at_sea})
    geometry = config.geometry
    unit = geometry.size / geometry.metres_per_unit.mean()
    truth = {
        "simulation.as_built.backlash": random.choice([0, 3e-4]) * unit,
        "simulation.as_built.leg_resolution": random.choice([1e-6, 5e-5]) * unit,
        "simulation.as_built.base_joints": random.normal(0, 1e-3 * geometry.size, 18),
        "simulation.sea.rms": np.multiply(SEA, is_at_sea),
        "imu.delay": random.uniform(0, 0.03),
        "imu.rpy": config.imu.rpy + random.normal(0, 0.01, 3),
        "imu.position": config.imu.position + random.normal(0, 0.01 * geometry.size, 3),
    }
    log = simulate(config.updated(truth), profile, seconds, seed=seed)
    log = Log(legs=log.legs, imu=imperfect_imu(log.imu, random, quality), base_imu=log.base_imu)
    if is_at_sea:
        log = replace(log, base_imu=imperfect_imu(log.base_imu, random, quality))
    return config, log, (name, profile, quality, is_at_sea)


def warnings_about(config, log):
    found = [*Watcher(config).ever(log), *LegWatcher(config).ever(log), *checked(config, log)]
    return {finding.code: finding.message for finding in found if finding.level}


@pytest.mark.parametrize("seed", range(14))
def test_a_healthy_machine_gets_no_warning(seed):
    config, log, case = drawn(seed)
    assert not warnings_about(config, log), case


def test_a_large_bias_that_turns_with_the_platform_is_no_slipping_leg():
    config = shipped("srs_flawed").updated({"simulation.imu_rate": 100.0})
    assert not Watcher(config).ever(simulate(config, "excite", 31.0))
