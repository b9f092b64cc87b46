"""Without `legs.accuracy`, every estimator states an allowance for the legs' unknown errors."""

import numpy as np
import pytest

import stewart_estimation as se
from stewart_estimation.analysis.config_checks import notes_on_accuracy
from stewart_estimation.config.file import format_config


def machine(size=1.0, **changes):
    geometry = {
        "geometry.base_radius": size,
        "geometry.base_spacing": 0.2 * size,
        "geometry.platform_radius": 0.8 * size,
        "geometry.platform_spacing": 0.15 * size,
        "geometry.home": [0.0, 0.0, 1.2 * size, 0.0, 0.0, 0.0],
    }
    return se.Config.from_parameters(geometry | changes)


def last_estimate(kind, config):
    lengths = se.leg_lengths(config.geometry, config.geometry.home_pose)
    noise = np.random.default_rng(0).normal(0.0, 1e-5, (30, 6))
    return list(kind(config).run((k * 10**7, "legs", lengths + noise[k]) for k in range(30)))[-1]


def test_the_allowance_is_in_proportion_to_the_size():
    assert machine(2.0).legs.accuracy == pytest.approx([0.8e-3] * 6)
    assert machine(0.1).legs.accuracy == pytest.approx([0.04e-3] * 6)


@pytest.mark.parametrize("kind", [se.UkfFuser, se.GaussNewtonEstimator, se.EbdkEstimator])
def test_the_allowance_widens_the_covariance_and_leaves_the_pose(kind):
    allowed = last_estimate(kind, machine())
    flawless = last_estimate(kind, machine(**{"legs.accuracy": 0.0}))
    assert np.array_equal(allowed.position, flawless.position)
    assert flawless.covariance[2, 2] < 2e-5**2 and 1e-4**2 < allowed.covariance[2, 2] < 4e-4**2


@pytest.mark.parametrize("stated", [{}, {"legs.accuracy": 0.0}, {"legs.accuracy": 1e-5}])
def test_a_written_config_keeps_the_accuracy_stated_or_not(tmp_path, stated):
    (tmp_path / "machine.yaml").write_text(format_config(machine(**stated)))
    config = se.load_config(tmp_path / "machine.yaml")
    assert config.legs.accuracy == pytest.approx([stated.get("legs.accuracy", 0.4e-3)] * 6)
    notes = {note.code: note.message for note in notes_on_accuracy(config)}
    assert ("0.4 mm" in notes.get("accuracy_allowance", "")) == (not stated)
