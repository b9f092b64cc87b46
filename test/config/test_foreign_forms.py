"""Kalibr's keys in a config, and lists that ROS's own parser refuses."""

import textwrap
from pathlib import Path

import pytest

from stewart_estimation import ConfigError, load_config
from stewart_estimation.config.file import notes_on
from stewart_estimation.config.for_ros import arguments_for_ros

MACHINE = """\
/**:
  ros__parameters:
    geometry: {base_radius: 2, base_spacing: 0.6, platform_radius: 1.6, platform_spacing: 0.2,
               leg_min: 2.0, leg_max: 3.0, leg_names: [1, 2, 3, 4, 5, last]}
    imu:
"""
KALIBR = """\
#Accelerometers
accelerometer_noise_density: 1.86e-03
accelerometer_random_walk:   4.33e-04
gyroscope_noise_density:     1.87e-04
gyroscope_random_walk:       2.66e-05
rostopic:                    /imu0
update_rate:                 200.0
"""
RESULTS = "imu0:\n" + textwrap.indent(
    KALIBR + "model: calibrated\ntime_offset: 0.0\nT_i_b:\n- [1.0, 0.0]\n- [0.0, 1.0]\n", "  "
)


def written(folder, imu):
    (folder / "machine.yaml").write_text(MACHINE + textwrap.indent(imu, " " * 6))
    return folder / "machine.yaml"


@pytest.mark.parametrize("pasted", [KALIBR, RESULTS])
def test_kalibrs_file_gives_the_noise_and_a_note_on_the_rest(tmp_path, pasted):
    imu = load_config(path := written(tmp_path, pasted)).imu
    assert imu.noise_density.tolist() == [1.86e-3] * 3 + [1.87e-4] * 3
    assert imu.random_walk.tolist() == [4.33e-4] * 3 + [2.66e-5] * 3
    notes = " ".join(note.message for note in notes_on(path) if note.code == "unused_key")
    assert "rostopic" in notes and "update_rate" in notes


def test_a_misspelt_key_among_kalibrs_is_still_refused(tmp_path):
    with pytest.raises(ConfigError, match=r"did you mean imu\.gyroscope_random_walk"):
        load_config(written(tmp_path, KALIBR.replace("scope_random", "_random")))


def test_ros_takes_the_copy_of_a_file_that_it_refuses(tmp_path, ros):
    import rclpy

    path = written(tmp_path, "position: [0.02, 0, 0.01]\n" + RESULTS)
    words = ["node", "--ros-args", "--params-file", str(path)]
    with pytest.raises(RuntimeError):
        rclpy.init(args=words, context=rclpy.Context())
    with arguments_for_ros(words) as mended:
        options = {"automatically_declare_parameters_from_overrides": True}
        node = rclpy.create_node("reader", context=ros.node.context, cli_args=mended[1:], **options)
    try:
        assert list(node.get_parameter("imu.position").value) == [0.02, 0.0, 0.01]
        assert node.get_parameter("geometry.leg_names").value == [*"12345", "last"]
    finally:
        node.destroy_node()
    assert not Path(mended[-1]).exists()


def test_a_file_that_ros_takes_is_left_to_it(tmp_path):
    (tmp_path / "a.yaml").write_text("/**:\n  ros__parameters:\n    pivot: [0, 0, 1]\n")
    words = ["--params-file", str(tmp_path / "a.yaml"), "--params-file", "absent.yaml"]
    with arguments_for_ros(words) as same:
        assert same == words
