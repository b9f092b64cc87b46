import ast
import xml.etree.ElementTree as ET
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import stewart_estimation

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "stewart_estimation"
# Each may import those before it.
LAYERS = ["numerics", "model", "system", "config", "kinematics", "description", "estimation"]
LAYERS += ["logs", "control", "vision", "simulation", "hardware", "calibration", "analysis"]
LAYERS += ["nodes", "cli"]
ROS = {"rclpy", "rcl_interfaces", "builtin_interfaces", "std_srvs", "launch", "launch_ros"}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", sorted(p.parent.name for p in PACKAGE.glob("*/__init__.py")))
def test_imports_point_one_way_and_only_nodes_import_ros(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for module in imported_modules(path):
            top, _, rest = module.partition(".")
            if top == "stewart_estimation" and rest != "__version__":
                assert LAYERS.index(rest.split(".")[0]) <= LAYERS.index(layer), (path, module)
            if top in ROS or top.endswith("_msgs"):
                assert layer == "nodes", (path, module)


def test_no_folders_import_each_other_in_a_circle():
    """A folder's own files count as one part, and each of its subfolders as another."""
    imports = defaultdict(set)
    for path in PACKAGE.glob("*/**/*.py"):
        for module in imported_modules(path):
            target = ROOT.joinpath(*module.split("."))
            folder = next(part for part in (target, *target.parents) if part.is_dir())
            if PACKAGE in folder.parents and folder != path.parent:
                imports[path.parent].add(folder)
    assert PACKAGE / "model" in imports[PACKAGE / "logs" / "tables"]
    TopologicalSorter(imports).prepare()  # its CycleError lists the circle


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in stewart_estimation.__all__:
        assert getattr(stewart_estimation, name).__doc__, name
        assert f"`{name}" in manual, name


def test_the_version_is_the_manifests():
    assert stewart_estimation.__version__ == ET.parse(ROOT / "package.xml").findtext("version")
