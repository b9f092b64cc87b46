"""The usual case in one kernel: the IMU is up to date, and the legs are as expected.

It only joins three kernels, because each call of compiled code, and each array that comes back from
one, costs as much as a matrix product.
"""

from stewart_estimation.estimation.ukf.adaptation import gyroscope_factor
from stewart_estimation.estimation.ukf.imu_samples import read_step
from stewart_estimation.estimation.ukf.output import platform_estimate
from stewart_estimation.estimation.ukf.primitives import overwrite
from stewart_estimation.estimation.ukf.step import USUAL, step
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel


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
) -> tuple[bool, Array, Array, Array]:
    """Whether `step`'s verdict is USUAL, its evidence, and what `platform_estimate` gives.

    If it is, `mean`, `covariance`, `memory` and `spin` are advanced in place; if not, none is.
    """
    imu, interval = read_step(times, samples, count, period, delays, start, end), end - start
    verdict, new_mean, new_covariance, new_memory, evidence = step(
        mean, covariance, memory, imu, interval, lengths, last_lengths, noise, noise_slopes, machine
    )
    if verdict != USUAL:
        return False, evidence, mean, covariance
    overwrite(mean, new_mean)
    overwrite(covariance, new_covariance)
    overwrite(memory, new_memory)
    bandwidth = gyroscope_factor(memory, noise_slopes) / period
    values, estimate_covariance = platform_estimate(
        mean, covariance, imu, bandwidth, output_constants, spin, interval
    )
    return True, evidence, values, estimate_covariance
