"""The usual case in one kernel: the IMU is up to date, and the legs are as expected.

It only joins three kernels, because each call of compiled code costs as much as a matrix product.
"""

from stewart_estimation.estimation.ukf.adaptation import gyroscope_factor
from stewart_estimation.estimation.ukf.imu_samples import read_step
from stewart_estimation.estimation.ukf.output import platform_estimate
from stewart_estimation.estimation.ukf.step import USUAL, step
from stewart_estimation.model.arrays import Array
from stewart_estimation.model.compiler import kernel


@kernel
def usual_step(
    times: Array,
    samples: Array,
    count: int,
    period: float,
    delays: Array,
    start: float,
    end: float,
    mean: Array,
    covariance: Array,
    memory: Array,
    lengths: Array,
    last_lengths: Array,
    noise: Array,
    noise_slopes: Array,
    machine: Array,
    output_constants: Array,
    spin: Array,
) -> tuple[tuple[int, Array, Array, Array, Array], Array, Array]:
    """What `step` gives and then, if its verdict is USUAL, what `platform_estimate` gives."""
    imu, interval = read_step(times, samples, count, period, delays, start, end), end - start
    result = step(
        mean, covariance, memory, imu, interval, lengths, last_lengths, noise, noise_slopes, machine
    )
    if result[0] != USUAL:
        return result, mean, covariance
    bandwidth = gyroscope_factor(result[3], noise_slopes) / period
    values, estimate_covariance = platform_estimate(
        result[1], result[2], imu, bandwidth, output_constants, spin, interval
    )
    return result, values, estimate_covariance
