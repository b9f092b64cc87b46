from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from stewart_estimation.hardware.controller_check import ControllerView, Listing, managers_of
from support.position_drives import Bench, Drives

JOINTS = list("abcdef")
MANAGER = "/controller_manager/list_controllers"


def listing(state="active", name="legs", is_chained=False, interface="position", age=0.05):
    claimed = [f"{joint}/{interface}" for joint in JOINTS]
    ours = SimpleNamespace(
        name=name, state=state, is_chained=is_chained, claimed_interfaces=claimed
    )
    return {MANAGER: Listing(age, [ours])}


GOOD = ControllerView(
    "/legs",
    "/legs/commands",
    JOINTS,
    subscribers=1,
    parameters={"joints": JOINTS, "interface_name": "position"},
    listings=listing(),
)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"subscribers": 0}, "nothing subscribes"),
        ({"parameters": {}}, "not yet told"),
        ({"parameters": {"joints": None, "interface_name": None}}, "does not tell its joints"),
        ({"parameters": {"joints": JOINTS[::-1], "interface_name": None}}, "controller_joints"),
        ({"parameters": {"joints": JOINTS, "interface_name": "velocity"}}, "interface_name"),
        ({"listings": listing("inactive")}, "set_controller_state legs active"),
        ({"listings": listing("unconfigured")}, "legs is unconfigured"),
        ({"listings": listing(is_chained=True)}, "chained"),
        ({"listings": listing(name="broadcaster")}, "lists broadcaster, and not legs"),
        ({"listings": listing(interface="effort")}, "a/effort"),
        ({"listings": listing(age=1.0)}, "does not answer"),
        ({"listings": {MANAGER: None}}, "controller_manager_msgs"),
    ],
)
def test_only_an_active_position_controller_of_the_legs_is_commanded(changes, words):
    assert not GOOD.obstacle()
    assert words in replace(GOOD, **changes).obstacle()


@pytest.mark.parametrize(
    ("joints", "partial", "fits"),
    [(JOINTS[::-1], None, True), ([*JOINTS, "g"], False, False), ([*JOINTS, "g"], True, True)],
)
def test_a_trajectory_controller_may_have_the_legs_in_any_order(joints, partial, fits):
    parameters = {"joints": joints, "allow_partial_joints_goal": partial}
    view = replace(GOOD, takes_trajectories=True, parameters=parameters)
    assert (not view.obstacle()) == fits


def test_set_points_do_not_run_ahead_of_an_inactive_controller():
    bench = Bench(Drives(np.full(6, 0.1))).start()
    bench.wanted = np.full(6, 0.3)
    for state in ("inactive", "active", "inactive", "active"):
        hears = not replace(GOOD, listings=listing(state)).obstacle()
        assert bench.run(0.01, hears=hears) < 0.003
        assert (bench.run(0.3, hears=hears) > 0.05) == (state == "active")


def test_the_manager_beside_the_controller_is_asked_or_else_all():
    left = "/left/manager/list_controllers"
    services = [left, MANAGER, "/left/legs/get_parameters"]
    assert managers_of("/left/legs", services) == [left]
    assert managers_of("/legs", services) == [MANAGER]
    assert managers_of("/right/legs", services) == [MANAGER, left]
