"""A drawn machine, motion and one or two mistakes, and a user who does what is advised."""

import re
from functools import cache

import numpy as np

from stewart_estimation import simulate
from stewart_estimation.estimation.diagnosis import diagnose
from stewart_estimation.model.status import Level
from support.desktop import CRANKS, SERVOS, SLIDERS
from support.machines import MACHINES
from support.mistakes import MISTAKES, Setup

DRAWN = {name: MACHINES[name] for name in ("srs", "six_three", "non_planar", "hanging")}
DRAWN |= {"cranks": CRANKS, "sliders": SLIDERS, "servos": SERVOS}
FLAWS = {"imu_scale": [1.01, 0.99, 1.01, 0.99, 1.01, 1.0], "leg_delay": 0.01, "backlash": 1e-4}


@cache
def clean(machine, profile, is_flawed=False):
    config = DRAWN[machine]
    flaws = {f"simulation.as_built.{key}": value for key, value in FLAWS.items() if is_flawed}
    log = simulate(config.updated(flaws), profile, 14.0)
    return Setup(config, *(s.select(s.seconds() > 6) for s in (log.legs, log.imu)))


def messages(setup):
    findings = diagnose(setup.config, setup.legs, setup.imu).findings
    return ". ".join(finding.message for finding in findings if finding.level > Level.OK)


def distance(setup, truth):
    """Of the legs in platform sizes, of the IMU's channels in shares of their swing, and in s."""
    geometry = truth.config.geometry
    legs = np.abs(setup.coordinates - truth.coordinates) * geometry.metres_per_unit / geometry.size
    errors, swings = (
        np.linalg.norm(v.std(axis=0).reshape(2, 3), axis=1)
        for v in (setup.felt - truth.felt, truth.felt)
    )
    late = (setup.imu.stamps_ns[0] - truth.imu.stamps_ns[0]) / 1e9
    late += setup.config.legs.delay[0] - setup.config.imu.delay[0]
    return legs.max(), (errors / swings).max(), abs(late)


def trial(seed):
    """What was drawn, how it ended, and the last message."""
    random = np.random.default_rng(seed)
    machine, profile = random.choice(list(DRAWN)), random.choice(["multisine", "mp1", "mp2"])
    drawn = random.choice(list(MISTAKES), random.integers(1, 3), replace=False)
    truth = setup = clean(machine, profile, is_flawed := bool(random.integers(2)))
    for name in filter(drawn.__contains__, MISTAKES):
        setup = MISTAKES[name][0](setup, random)
    case, told = (str(machine), str(profile), is_flawed, *map(str, drawn)), ""
    for _ in range(3):
        if not (message := messages(setup)):
            is_clean = np.less(distance(setup, truth), (1e-4, 0.1, 0.02)).all()
            # Where the likeliest cure is the wrong one, it must have come with a warning.
            rivals = "".join(re.findall(r"Less likely.*?; to be sure", told))
            is_warned = any(re.search(MISTAKES[name][1], rivals) for name in drawn)
            return case, "cured" if is_clean else "warned" if is_warned else "wrong", told
        told += message
        if "several causes" in message or (cured := setup.following(message)).is_like(setup):
            break
        setup = cured
    is_listed = all(re.search(MISTAKES[name][1], told) for name in drawn)
    return case, "listed" if is_listed else "not listed", told
