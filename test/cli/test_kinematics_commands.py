import pytest
from numpy.testing import assert_allclose

from stewart_estimation import Pose
from support.command_line import stewart


def test_fk_undoes_ik():
    coordinates = ["0.1", "-1e-1", "2.5", "-.05", "0.1", "0.2"]
    legs = stewart("ik", *coordinates).json
    (found,) = stewart("fk", *legs["lengths"]).json["poses"]
    expected = Pose.from_xyz_rpy([float(word) for word in coordinates])
    assert legs["reachable"] is True and found["residual"] < 1e-10
    assert_allclose(found["position"], expected.position, atol=1e-9)
    assert_allclose(found["orientation"], expected.orientation, atol=1e-9)


def test_ik_says_when_a_pose_is_out_of_reach():
    assert stewart("ik", 0, 0, 3.5, 0, 0, 0).json["reachable"] is False


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["fk", *[0.5] * 6], "no pose"),
        (["fk", 1, 2, 3], "required"),
        (["ik", "nan", 0, 2, 0, 0, 0], "not a finite number"),
        (["urdf", "--config", "absent.yaml"], "absent.yaml"),
        (["fly"], "invalid choice"),
    ],
)
def test_bad_input_gets_one_line(words, cause):
    result = stewart(*words)
    assert cause in result.refusal and result.err.count("\n") == 1
