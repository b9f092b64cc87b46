import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from stewart_estimation import Pose
from stewart_estimation.config.file import format_config
from support.command_line import stewart
from support.machines import MACHINES, ROD_MACHINES


def test_fk_undoes_ik():
    coordinates = ["0.1", "-1e-1", "2.5", "-.05", "0.1", "0.2"]
    legs = stewart("ik", *coordinates).json
    (found,) = stewart("fk", *legs["lengths"]).json["poses"]
    expected = Pose.from_xyz_rpy([float(word) for word in coordinates])
    assert legs["reachable"] is True and found["residual"] < 1e-10
    assert_allclose(found["position"], expected.position, atol=1e-9)
    assert_allclose(found["orientation"], expected.orientation, atol=1e-9)


def test_fk_warns_of_lengths_that_are_out_of_stroke():
    assert "out of stroke: leg_6;" in stewart("fk", *[3.3] * 5, 3.4).err


def test_ik_says_when_a_pose_is_out_of_reach():
    assert stewart("ik", 0, 0, 3.5, 0, 0, 0).json["reachable"] is False


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["fk", *[0.5] * 6], "no pose"),
        (["fk", *[1.2] * 6, "--all"], "no pose at all"),
        (["fk", *[1e300] * 6, "--all"], "six positive numbers"),
        (["fk", *[1.2] * 6, "--method", "transform"], "no pose"),
        (["fk", 1, 2, 3], "required"),
        (["ik", 1e300, 0, 2, 0, 0, 0], "in metres"),
        (["fk", *[2.7] * 6, "--seed", 1e300, 0, 0, 0, 0, 0], "seed is far"),
        (["workspace", "--pivot", 1e300, 0, 0], "pivot is far"),
        (["workspace", "--plot", "reach.doc"], ".png"),
        (["ik", "nan", 0, 2, 0, 0, 0], "not a finite number"),
        (["urdf", "--config", "absent.yaml"], "absent.yaml"),
        (["fly"], "invalid choice"),
    ],
)
def test_bad_input_gets_one_line(words, cause):
    result = stewart(*words)
    assert cause in result.refusal and result.err.count("\n") == 1


def config_file(folder, config):
    (folder / "machine.yaml").write_text(format_config(config), encoding="utf-8")
    return folder / "machine.yaml"


def test_fk_lists_all_poses_nearest_to_home_first():
    result = stewart("fk", *[2.705] * 6, "--all")
    poses = result.json["poses"]
    assert len(poses) == 8 and result.json["complete"] is True and result.err == ""
    assert max(pose["residual"] for pose in poses) < 1e-9
    assert_allclose(poses[0]["position"], [0, 0, 2.38877], atol=1e-5)
    assert stewart("fk", *[2.705] * 6, "--all").out == result.out


def test_fk_says_when_it_cannot_vouch_for_the_list():
    lengths = stewart("ik", 0, 0, 2.4, 0, 0, math.pi / 2).json["lengths"]
    result = stewart("fk", *lengths, "--all")
    assert result.json["complete"] is False and "may be incomplete" in result.err


@pytest.mark.parametrize("method", ["newton", "transform"])
def test_either_method_starts_from_the_seed(method):
    result = stewart("fk", *[2.705] * 6, "--method", method, "--seed", 0, 0, -2, 0, 0, 0)
    assert_allclose(result.json["poses"][0]["position"], [0, 0, -2.38877], atol=1e-5)


def test_fk_warns_of_an_ambiguous_pose():
    result = stewart("fk", *stewart("ik", 0, 0, 2, 0, 0, 1.52).json["lengths"])
    assert len(result.json["poses"]) == 1 and "ambiguous" in result.err


def test_fk_loads_neither_scipy_nor_numba():
    program = (
        "import sys; from stewart_estimation.cli._main import main\n"
        "for flags in [], ['--all'], ['--method', 'transform']: main(['fk', *'333333', *flags])\n"
        "sys.exit(sorted({'scipy', 'numba', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    environment = {k: v for k, v in os.environ.items() if k != "STEWART_NUMBA"}
    root = Path(__file__).resolve().parents[2]
    result = subprocess.run(
        [sys.executable, "-c", program], env=environment, cwd=root, capture_output=True, text=True
    )
    assert result.returncode == 0 and result.stdout.count("poses") == 3, result.stderr


def test_ik_says_why_a_pose_within_the_stroke_is_out_of_reach():
    result = stewart("ik", 0, 0, -2.4, 0, 0, 0)
    assert result.json["reachable"] is False and "across a singularity" in result.err


def test_ik_turns_about_the_pivot_of_the_flag_or_the_config(tmp_path, srs):
    expected = stewart("ik", 0, math.sin(0.1), 3.4 - math.cos(0.1), 0.1, 0, 0).json["lengths"]
    path = config_file(tmp_path, srs.updated({"pivot": [0.0, 0.0, 1.0]}))
    for flags in (["--pivot", 0, 0, 1], ["--config", path]):
        assert_allclose(stewart("ik", 0, 0, 2.4, 0.1, 0, 0, *flags).json["lengths"], expected)


def test_workspace_gives_travel_conditioning_and_a_plot(tmp_path):
    result = stewart("workspace", "--json", "--plot", tmp_path / "reach.png").json
    assert result["travel"]["z"]["max"]["offset"] == pytest.approx(0.6899, abs=1e-4)
    assert 0.1 < result["conditioning"]["worst"] < result["conditioning"]["home"]
    assert result["singularities"] == []
    assert (tmp_path / "reach.png").read_bytes().startswith(b"\x89PNG")


def test_workspace_tells_of_a_singularity_within_the_stroke(tmp_path):
    text = stewart("workspace", "--config", config_file(tmp_path, MACHINES["six_three"])).out
    assert "A singularity is within the stroke" in text and "at leg_max" in text


def test_workspace_refuses_a_home_that_is_out_of_stroke(tmp_path, srs):
    path = config_file(tmp_path, srs.updated({"geometry.leg_max": 2.5}))
    assert "out of stroke at home" in stewart("workspace", "--config", path).refusal


@pytest.mark.parametrize("name", ROD_MACHINES)
def test_fk_undoes_ik_for_cranks_and_sliders(tmp_path, name):
    config = ROD_MACHINES[name].updated({"geometry.leg_offset": 0.25})
    path, position = config_file(tmp_path, config), config.geometry.home_pose.position + 0.004
    legs = stewart("ik", *position, 0.1, 0, 0, "--config", path).json
    assert legs["reachable"] is True
    assert_allclose(legs["readings"], [value - 0.25 for value in legs["lengths"]])
    for words in ([], ["--method", "transform"], ["--all"]):
        found, *others = stewart("fk", *legs["lengths"], *words, "--config", path).json["poses"]
        assert_allclose(found["position"], position, atol=1e-9)
        assert "other_branch" not in found
    assert max(pose["residual"] for pose in others) < 1e-10
    assert len(others[-1]["other_branch"]) > 0


def test_ik_names_the_cranks_that_cannot_reach_and_gives_no_angles(tmp_path):
    path = config_file(tmp_path, ROD_MACHINES["desktop_servo"])
    result = stewart("ik", 0, 0, 0.15, 0.3, 0, 0, "--config", path)
    assert result.json == {"lengths": None, "readings": None, "reachable": False}
    assert "out of reach of leg_2" in result.err and "leg_1" not in result.err


def test_fk_warns_of_angles_in_degrees(tmp_path):
    path = config_file(tmp_path, ROD_MACHINES["desktop_servo"])
    assert "not degrees" in stewart("fk", *[25] * 6, "--config", path).err
