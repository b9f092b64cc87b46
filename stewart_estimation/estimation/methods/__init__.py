"""The estimators, by the names that users give them."""

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ebdk.estimator import EbdkEstimator
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.gauss_newton import GaussNewtonEstimator
from stewart_estimation.estimation.ukf.fuser import UkfFuser

METHODS: dict[str, type[Estimator]] = {
    "ukf": UkfFuser,
    "gn": GaussNewtonEstimator,
    "ebdk": EbdkEstimator,
}


def leg_estimator(config: Config) -> Estimator:
    """What the forward_kinematics node runs."""
    return EbdkEstimator(config) if config.method == "ebdk" else GaussNewtonEstimator(config)
