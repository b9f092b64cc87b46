import os
from pathlib import Path

from stewart_estimation.numerics.threads import use_one_blas_thread

use_one_blas_thread()
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
# Tests run the plain kernels, as most robots do. Those of the compiled path turn it on themselves.
os.environ.setdefault("STEWART_NUMBA", "0")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from stewart_estimation import load_config  # noqa: E402
from support.collection import (  # noqa: E402, F401
    pytest_collection_modifyitems,
    pytest_collectreport,
    pytest_itemcollected,
    pytest_pycollect_makemodule,
)

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def srs():
    return load_config()


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside test data, ../shared/data, is absent")
    return folder


@pytest.fixture
def ros(tmp_path):
    """A `Harness` in a ROS domain of this test's own."""
    pytest.importorskip("rclpy", reason="node tests need rclpy")
    from support.ros import harness

    with harness(tmp_path) as running:
        yield running
