"""What a first launch runs, without ROS: no shipped machine in good order may raise a finding."""

import pytest

from stewart_estimation import UkfFuser, load_config, simulate
from stewart_estimation.estimation.methods import leg_estimator
from stewart_estimation.system.resources import resource_path

# srs_calibrated is the machine of srs_flawed. Driven, its legs knock at each reversal.
FAULTY_BY_DESIGN = {"srs_faults", "srs_flawed", "srs_calibrated"}
NAMES = sorted({path.stem for path in resource_path("config").glob("*.yaml")} - FAULTY_BY_DESIGN)
DURATION = 8.0  # s, past the profiles' fade-in


@pytest.mark.parametrize("name", NAMES)
def test_a_shipped_config_runs_without_a_finding(name):
    config = load_config(resource_path(f"config/{name}.yaml"))
    log = simulate(config, duration=DURATION, actuators=True)
    for estimator in UkfFuser(config), leg_estimator(config):
        messages, count = set(), 0
        for count, _ in enumerate(estimator.run(log)):
            if count % 20 == 0:  # findings stand for longer than that
                messages |= {finding.message for finding in estimator.status().findings}
        assert count > 300 and not messages, type(estimator).__name__
