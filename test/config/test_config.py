import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import Config, ConfigError, leg_lengths, load_config
from stewart_estimation.config.file import format_config
from support.machines import MACHINES, shipped

CIRCLES = {
    "geometry.base_radius": 1.65,
    "geometry.base_spacing": 0.6,
    "geometry.platform_radius": 1.6,
    "geometry.platform_spacing": 0.2,
}


def test_the_srs_has_the_papers_joints(srs):
    geometry = srs.geometry
    assert_allclose(geometry.base_joints[:2], [[1.6225, -0.3, 0], [1.6225, 0.3, 0]], atol=1e-5)
    assert_allclose(geometry.platform_joints[0], [0.88504, -1.33293, 0], atol=1e-5)
    assert_allclose(leg_lengths(geometry, geometry.home_pose), 2.705, atol=1e-5)


def test_home_defaults_to_level_at_mid_stroke():
    config = Config.from_parameters({**CIRCLES, "geometry.leg_min": 2.08, "geometry.leg_max": 3.33})
    assert_allclose(config.geometry.home_pose.position, [0, 0, 2.38877], atol=1e-5)


def test_a_users_config_inherits_nothing_from_the_srs():
    config = Config.from_parameters(CIRCLES)
    assert config.geometry.leg_min is None and config.geometry.home is None
    assert not config.imu.position.any()
    with pytest.raises(ConfigError, match=r"geometry\.base_joints is missing"):
        Config.from_parameters({"legs.stddev": 1e-4})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"imu.postion": [0, 0, 0]}, "did you mean imu.position"),
        ({"leg_min": 2.0}, "did you mean geometry.leg_min"),
        ({"legs.stddev": [1e-5] * 5}, "legs.stddev must be one number or 6"),
        ({"legs.stddev": 0}, "above 0"),
        ({"gravity": [0, 0, np.nan]}, "gravity must be 3 numbers"),
        ({"imu.delay": True}, "imu.delay must be"),
        ({"imu": 3}, "group of keys"),
        ({"geometry.leg_min": 3, "geometry.leg_max": 2}, "below leg_max"),
        ({"geometry.leg_min": 0.1, "geometry.leg_max": 1.2}, "not extensions"),
        ({"geometry.leg_names": ["a"] * 6}, "six different names"),
        ({"geometry.base_spacing": 600}, "use metres"),
        ({"geometry.base_joints": [1.0] * 18}, "keep one"),
    ],
)
def test_a_wrong_value_is_named_with_its_cure(changes, message):
    with pytest.raises(ConfigError, match=message):
        Config.from_parameters({**CIRCLES, **changes})


@pytest.mark.parametrize("name", MACHINES)
def test_a_written_config_reads_back_unchanged(name, tmp_path):
    (tmp_path / "machine.yaml").write_text(format_config(MACHINES[name]), encoding="utf-8")
    assert load_config(tmp_path / "machine.yaml").to_parameters() == MACHINES[name].to_parameters()


def test_a_derived_default_follows_the_machine_and_is_not_written():
    key, cranks = "simulation.actuator.max_speed", shipped("desktop_servo")
    assert cranks.to_parameters()[key] == cranks.simulation.actuator.max_speed == 10.0
    copy = Config.from_parameters(cranks.to_parameters())
    assert "max_speed" not in format_config(copy)
    as_linear = {f"geometry.{name}": None for name in ("axes", "cranks", "rod_length")}
    as_linear |= {"geometry.leg_type": "linear", "geometry.leg_min": 0.1, "geometry.leg_max": 0.3}
    assert copy.updated(as_linear).to_parameters()[key] == 2.0
    stated = cranks.updated({key: 3.0}).updated(as_linear)
    assert stated.to_parameters()[key] == 3.0 and "max_speed: 3.0" in format_config(stated)
