"""A run cannot pass on a part of the suite. Each test runs our conftest.py on a small suite."""

import os
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

import stewart_estimation

TESTS = Path(__file__).parent
PASSES = "def test_it():\n    pass\n"
SKIPS_ITSELF = f"import pytest\npytest.importorskip('absent_library')\n{PASSES}"
EAGER_PLUGIN = """
import runpy

def pytest_pycollect_makemodule(module_path):
    runpy.run_path(str(module_path))
"""
HIDING_PLUGIN = """
def pytest_ignore_collect(collection_path):
    return collection_path.name == "test_1.py" or None
"""


def run_suite(folder, files, *arguments, plugin=""):
    """The exit status, and the counts that colcon reads."""
    (folder / "test" / "support").mkdir(parents=True)
    for name in ("conftest.py", "support/__init__.py", "support/collection.py"):
        shutil.copy(TESTS / name, folder / "test" / name)
    for number, text in enumerate(files):
        (folder / "test" / f"test_{number}.py").write_text(text)
    (folder / "pytest.ini").write_text("[pytest]\ntestpaths = test\n")
    (folder / "plugin.py").write_text(plugin)
    paths = [str(Path(stewart_estimation.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = {"PYTHONPATH": os.pathsep.join(paths), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "plugin", "--junit-xml=results.xml", *arguments],
        cwd=folder,
        env={**os.environ, **environment, "PYTEST_ADDOPTS": ""},
        capture_output=True,
        timeout=300,
    )
    counts = ET.parse(folder / "results.xml").find("testsuite").attrib
    return done.returncode, *(int(counts[key]) for key in ("tests", "skipped", "errors"))


def test_a_file_that_skips_itself_costs_no_other_under_a_plugin_that_imports_it(tmp_path):
    assert run_suite(tmp_path, [PASSES, SKIPS_ITSELF, PASSES], plugin=EAGER_PLUGIN) == (0, 3, 1, 0)


def test_nor_under_launch_testing(tmp_path):
    pytest.importorskip("launch_testing", reason="launch_testing comes with a ROS installation")
    files = [PASSES, SKIPS_ITSELF, PASSES]
    assert run_suite(tmp_path, files, "-p", "launch_testing.pytest.hooks") == (0, 3, 1, 0)


@pytest.mark.parametrize(
    ("files", "plugin"),
    [([PASSES] * 3, HIDING_PLUGIN), ([SKIPS_ITSELF] * 2, "")],
    ids=["a file is lost", "most files skip"],
)
def test_a_run_that_collects_too_little_is_an_error(tmp_path, files, plugin):
    status, _, _, errors = run_suite(tmp_path, files, plugin=plugin)
    assert (status, errors) == (pytest.ExitCode.INTERRUPTED, 1)


def test_a_part_of_the_suite_can_be_asked_for(tmp_path):
    assert run_suite(tmp_path, [PASSES] * 3, "test/test_0.py") == (0, 1, 0, 0)
