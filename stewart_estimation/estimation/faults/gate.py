"""The chi-square gate, with fault exclusion by Baarda's w-test (data snooping, 1968)."""

import numpy as np

from stewart_estimation.numerics.arrays import Array

# Normalised innovations squared (NIS) of up to six legs.
PLAUSIBLE = 25.0  # chance exceeds it once in 3,000 samples
GATE = 45.0  # and this once in two and a half days at 100 Hz
GROSS = 30.0  # standard deviations, which no flaw of the model explains
SMALLEST_JUMP = 10.0  # standard deviations; a smaller step could be the filter's own error
_CULPRIT = 6.0  # standard deviations of a leg, given the others
MOST_CULPRITS, _FEWEST_WITNESSES = 2, 3
_EXPLAINED = 0.01  # of the NIS. The rest need not be plausible if the culprits leave only this.


def w_test(innovation: Array, covariance: Array, legs: Array) -> tuple[Array, float]:
    """For the `legs` of a mask: each innovation given the others, in deviations; and their NIS."""
    statistics = np.zeros(6)
    information = np.linalg.inv(covariance[legs][:, legs])
    weighted = information @ innovation[legs]
    statistics[legs] = weighted / np.sqrt(np.abs(information.diagonal()))
    return statistics, float(weighted @ innovation[legs])


def suspects(
    innovation: Array, covariance: Array, legs: Array, is_settled: bool, is_linear: bool
) -> Array:
    """Which of the `legs` to leave out.

    One or two, if the others agree without them. All, if they miss grossly. Otherwise none: the
    model is at fault, which is for the adaptation. So is any miss that is not gross, unless the
    filter `is_settled`. A lone culprit shows only where the update `is_linear`.
    """
    statistics, nis = w_test(innovation, covariance, legs)
    is_gross = nis > GROSS**2
    if nis < GATE or not (is_gross or is_settled):
        return np.zeros(6, bool)
    rest = legs.copy()
    for _ in range(min(MOST_CULPRITS, legs.sum() - _FEWEST_WITNESSES) * is_linear):
        worst = np.abs(statistics).argmax()
        if abs(statistics[worst]) < _CULPRIT:
            break
        rest[worst] = False
        statistics, left = w_test(innovation, covariance, rest)
        if left < PLAUSIBLE or (left < _EXPLAINED * nis and np.abs(statistics).max() < _CULPRIT):
            return legs & ~rest
    return legs & (nis > GROSS**2 * legs.sum())
