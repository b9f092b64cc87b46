"""A block of a parameter file that does not reach its node is named."""

import pytest
import yaml

from stewart_estimation.nodes._blocks import Block, machine_blocks, missed_blocks

MOUNTING = {"imu.position": [0.0, 0.0, 0.011]}


def write(folder, blocks):
    path = folder / "my.yaml"
    path.write_text(yaml.safe_dump({n: {"ros__parameters": v} for n, v in blocks.items()}))
    return str(path)


@pytest.mark.parametrize(
    ("names", "node", "meant", "perhaps"),
    [
        (["/**", "ukf_fuser"], "/ukf_fuser", [], []),
        (["/**", "ukf_fuser"], "/left/ukf_fuser", ["ukf_fuser"], []),
        (["/**", "ukf_fuser"], "/fuser", ["ukf_fuser"], []),
        (["/**", "/**/ukf_fuser"], "/left/ukf_fuser", [], []),
        (["/**", "/*"], "/left/ukf_fuser", ["*"], []),
        (["/**", "/left/**"], "/ukf_fuser", ["left/**"], []),
        (["/left/**", "ukf_fuser"], "/left/ukf_fuser", ["ukf_fuser"], []),
        (["/left/**", "/right/**", "/right/ukf_fuser"], "/left/ukf_fuser", [], []),
        (["/left/ukf_fuser", "/right/ukf_fuser"], "/left/ukf_fuser", [], []),
        (["/**", "ukf_fuser", "second"], "/second", [], []),
        (["/**", "hexapod_sim"], "/ukf_fuser", [], []),
        (["/**", "my_fuser"], "/ukf_fuser", [], ["my_fuser"]),
    ],
)
def test_which_blocks_a_fuser_misses(tmp_path, names, node, meant, perhaps):
    path = write(tmp_path, {name: dict(MOUNTING) for name in names})
    missed = missed_blocks(list(machine_blocks(["--params-file", path])), node, "ukf_fuser")
    assert [[block.name for block in blocks] for blocks in missed] == [meant, perhaps]


def test_another_packages_block_is_not_ours(tmp_path):
    path = write(tmp_path, {"robot_state_publisher": {"frame_prefix": "a/"}})
    assert not list(machine_blocks(["--params-file", path]))


def test_names_match_as_they_do_in_rclpy(ros, tmp_path):
    import rclpy

    names = ["**", "*", "*/*", "**/n", "*/n", "a/**", "a/*", "a/n", "n", "a/b/n", "b/**", "**/b/*"]
    path = write(tmp_path, {f"/{name}": {f"p{k}": 1} for k, name in enumerate(names)})
    for namespace in ("/", "/a", "/a/b"):
        node = rclpy.create_node(
            "n",
            namespace=namespace,
            context=ros.node.context,
            cli_args=["--ros-args", "--params-file", path],
            automatically_declare_parameters_from_overrides=True,
        )
        ours = [Block(name, path).matches(node.get_fully_qualified_name()) for name in names]
        assert ours == [node.has_parameter(f"p{k}") for k in range(len(names))]
        node.destroy_node()


def test_a_node_that_gets_no_machine_names_the_block(ros, srs, tmp_path):
    path = write(tmp_path, {"forward_kinematics": srs.to_parameters()})
    node = ros.start("forward_kinematics", None, "--params-file", path, "-r", "__ns:=/left")
    assert node.process.wait(90) == 1
    assert 'block "/forward_kinematics"' in node.output()
    assert '"/left/forward_kinematics"' in node.output()


def test_a_renamed_node_that_runs_without_its_block_keeps_warning(ros, srs, tmp_path):
    path = write(tmp_path, {"/**": srs.to_parameters(), "forward_kinematics": MOUNTING})
    ros.start("forward_kinematics", None, "--params-file", path, "-r", "__node:=legs")
    for _ in range(2):
        ros.wait_for_status("legs", 'block "/forward_kinematics"')
