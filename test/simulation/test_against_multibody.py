import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import leg_lengths, simulate
from support.multibody import CENTRE, INERTIA, MASS, STIFFNESS, multibody_config, multibody_log


def test_the_simulators_flex_is_that_of_a_multibody_machine():
    pytest.importorskip("mujoco")
    config = multibody_config()
    true = {
        "flex": MASS / STIFFNESS,
        "payload_centre": CENTRE,
        "payload_inertia": [*INERTIA, 0, 0, 0],
        "leg_stddev": 0,
    }
    flexing = config.updated({f"simulation.as_built.{key}": value for key, value in true.items()})
    ours, theirs = (
        leg_lengths(config.geometry, log.truth.poses()) - log.legs.values
        for log in (simulate(flexing, "multisine", 10), multibody_log(config, "multisine", 10))
    )
    # Only MuJoCo has the legs' own weight, and the ringing that friction starts.
    assert_allclose(theirs.mean(axis=0), ours.mean(axis=0), atol=6e-5)
    assert ((theirs - ours).std(axis=0) < 0.25 * ours.std(axis=0)).all()
    assert np.abs(ours.mean(axis=0)).max() > 8e-4
