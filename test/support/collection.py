"""Hooks that keep a run from passing with few of its tests, or none. conftest.py takes them up."""

from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parents[1]
# Without ROS and every optional library, about a quarter of the files skip themselves.
_LEAST_SHARE = 0.5
_NARROWING_OPTIONS = ("ignore", "ignore_glob", "lf")

_collected: set[Path] = set()
_reported: set[str] = set()


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makemodule(module_path, parent):
    """Make the module before any plugin can.

    ROS's launch_testing imports each file at this point, to look for a launch description. A file
    that then skips itself takes its whole folder with it, or in pytest 7 the whole run.
    """
    if module_path.name != "__init__.py":
        return pytest.Module.from_parent(parent, path=module_path)
    return None


def pytest_itemcollected(item):
    _collected.add(item.path.resolve())


def pytest_collectreport(report):
    if not report.passed:
        _reported.add(report.nodeid)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config):
    """Report an error, which reaches the JUnit file: colcon takes "no tests ran" for success."""
    if _is_whole_run(config) and (problem := _shortfall(config.rootpath.resolve())):
        report = pytest.CollectReport("collection", "failed", problem, [])
        config.hook.pytest_collectreport(report=report)


def _is_whole_run(config):
    asked = [(config.invocation_params.dir / argument).resolve() for argument in config.args]
    narrowed = any(config.getoption(option, None) for option in _NARROWING_OPTIONS)
    return not narrowed and any(TESTS.is_relative_to(path) for path in asked)


def _shortfall(root):
    files = set(TESTS.rglob("test_*.py"))
    empty = files - _collected
    if lost := sorted(map(str, empty - {root / name for name in _reported})):
        return f"no test was collected from {', '.join(lost)}; look for a plugin that hides them"
    if len(files) - len(empty) < _LEAST_SHARE * len(files):
        return (
            f"only {len(files) - len(empty)} of {len(files)} test files gave any test; "
            "install the dependencies that the skips name"
        )
    return None
