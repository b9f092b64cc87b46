"""One whole step as a pure kernel: predict, test the legs, correct and adapt."""

import math

import numpy as np

from stewart_estimation.estimation.ukf.adaptation import adapt, excess
from stewart_estimation.estimation.ukf.primitives import cholesky, combine, invert, plus, scale_rows
from stewart_estimation.estimation.ukf.products import gram
from stewart_estimation.estimation.ukf.state import retract
from stewart_estimation.estimation.ukf.strapdown import diffused, integrate
from stewart_estimation.estimation.ukf.unscented import correct, moments, transform
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel

GATE = 6.0  # standard deviations; chance passes it once in ten days at 100 Hz
LEFT_OUT = 1e30  # the variance of a leg that is not used
USUAL, UNUSUAL, INDEFINITE = 0, 1, 2
NO_LEGS = np.empty(0)

_IDENTITY = np.eye(6)


@kernel
def is_vague(innovation_variance: float, noise_variance: float, size: float) -> bool:
    """Whether a leg's curvature, over the uncertainty of its prediction, exceeds its noise."""
    return (2.0 * (innovation_variance - noise_variance) / size) ** 2 > noise_variance


@kernel
def step(
    mean: Array,
    covariance: Array,
    memory: Array,
    imu: Array,
    interval: float,
    lengths: Array,
    last_lengths: Array,
    noise: Array,
    noise_slopes: Array,
    machine: Array,
) -> tuple[int, Array, Array, Array, Array]:
    """Give a verdict, the new mean, covariance and adaptation memory, and the evidence.

    `noise` has 18 entries: the IMU's squared densities, those of its biases' walk, and the legs'
    variances. `noise_slopes` is how each grows with each adaptive factor. `machine` is three tables
    of 3 × 8: gravity and the size, the platform joints in imu_link, and the base joints.

    The evidence has the innovations, their standard deviations, and then their covariance. The
    verdict is UNUSUAL if the pose is vague, or a leg is missing, repeats itself or fails the gate.
    The caller then decides what to believe, and calls again.
    """
    m = floats(memory)
    if max(m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7]) > 0.0:
        noise = noise + excess(memory).dot(noise_slopes)
    mean, increments, transition = integrate(mean, imu, interval, machine[0, 0])
    covariance = diffused(covariance, transition, noise[:12], interval)
    root, definite = cholesky(covariance)
    evidence = np.empty((8, 6))
    if not definite:
        return INDEFINITE, mean, covariance, memory, evidence
    errors, legs = transform(mean, root, increments, machine[1], machine[2].ravel())
    shift, deviations = moments(errors)
    unseen = gram(root[6:], root[6:])  # from the points that pass through unchanged
    if len(lengths) == 0:
        covariance = plus(unseen, gram(deviations, deviations))
        return USUAL, retract(mean, shift), covariance, memory, evidence

    predicted, leg_deviations = moments(legs)
    innovation, leg_variances = lengths - predicted, noise[12:]
    spread = evidence[2:]
    scale_rows(_IDENTITY, leg_variances, spread)
    plus(spread, gram(leg_deviations, leg_deviations))
    information = invert(spread)
    is_sharp = not is_vague(spread[0, 0], leg_variances[0], machine[0, 0, 3])
    verdict, used, total = USUAL if is_sharp else UNUSUAL, 0, 0.0
    weighted, values = floats(combine(innovation, information)), floats(innovation)
    now, before = floats(lengths), floats(last_lengths)
    spreads, informations = floats(spread.ravel()), floats(information.ravel())
    for leg in range(6):
        evidence[0, leg], evidence[1, leg] = values[leg], math.sqrt(spreads[7 * leg])
        used += spreads[7 * leg] < 1e12
        total += weighted[leg] * values[leg]
        # What this leg says beyond the other five, against what it should.
        if not weighted[leg] ** 2 < GATE * GATE * informations[7 * leg] or now[leg] == before[leg]:
            verdict = UNUSUAL

    gain, covariance, drop = correct(deviations, leg_deviations, information, leg_variances)
    correction = combine(innovation, gain)
    if used:
        memory = adapt(memory, evidence, total / used, correction, drop)
    return verdict, retract(mean, shift + correction), plus(covariance, unseen), memory, evidence
