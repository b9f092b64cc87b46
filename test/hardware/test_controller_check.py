from types import SimpleNamespace

import pytest

from stewart_estimation.hardware.controller_check import managers_of, why_deaf


def listed(name, state, is_chained=False):
    return SimpleNamespace(name=name, state=state, is_chained=is_chained)


@pytest.mark.parametrize(
    ("ours", "words"),
    [
        ([listed("legs", "inactive")], "set_controller_state legs active"),
        ([listed("legs", "unconfigured")], "legs is unconfigured"),
        ([listed("legs", "active", is_chained=True)], "chained"),
        ([], "lists broadcaster, and not legs"),
    ],
)
def test_only_an_active_controller_hears(ours, words):
    broadcaster = listed("broadcaster", "active")
    assert words in why_deaf("legs", [broadcaster, *ours])
    assert not why_deaf("legs", [broadcaster, listed("legs", "active")])


def test_the_manager_beside_the_controller_is_asked_or_else_all():
    left, root = "/left/manager/list_controllers", "/controller_manager/list_controllers"
    services = [left, root, "/left/legs/get_parameters"]
    assert managers_of("/left/legs", services) == [left]
    assert managers_of("/legs", services) == [root]
    assert managers_of("/right/legs", services) == [root, left]
