"""How far the machine moves after a stop, and how well it keeps to a planned path.

python benchmarks/motion.py [stops] [moves]
"""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "test")]

import numpy as np  # noqa: E402

from stewart_estimation import Pose  # noqa: E402
from stewart_estimation.control.goals import GoalFollower  # noqa: E402
from stewart_estimation.kinematics.commands import about_pivot, commanded_readings  # noqa: E402
from stewart_estimation.simulation.driven import DrivenMachine  # noqa: E402
from support.position_drives import CONFIG, Bench, Drives  # noqa: E402

LOW, HIGH = np.full(6, 0.03), np.full(6, 0.28)
HOME = CONFIG.geometry.home_pose
TICK = 0.01  # s


def moving(seconds: float, start: np.ndarray = LOW, **drives: float) -> Bench:
    bench = Bench(Drives(start, **drives)).start()
    bench.wanted = HIGH
    bench.run(seconds)
    return bench


def stops() -> None:
    def show(case: str, bench: Bench) -> None:
        print(f"{case}: {1e3 * bench.run(3.0):.1f} mm more")

    for top_speed in (1.0, 0.06):
        for halt in ("stop", "release"):
            bench = moving(0.6, top_speed=top_speed)
            getattr(bench.guard, halt)()
            show(f"{halt} in mid-move, drives that do {top_speed} m/s", bench)
    bench = moving(0.1)
    bench.drives.jammed[2] = True
    bench.run(1.0)
    bench.guard.stop()
    bench.drives.jammed[2] = False
    show("a jam comes free after the trip", bench)
    bench = moving(1.0, start=HIGH)
    bench.drives.sinks_at = 0.2
    bench.run(0.5)
    bench.drives.sinks_at = None
    show("the power returns after a fall of 100 mm", bench)
    bench = moving(1.1, reads_every=2)
    bench.guard.stop()
    show("stop, with firmware that reads one command in 20 ms", bench)


def driven_to(goal: Pose, pivot: tuple[float, float, float] = (0.0, 0.0, 0.0)) -> Pose:
    config = CONFIG.updated({"pivot": pivot})
    machine, follower = DrivenMachine(config), GoalFollower(config)
    follower.start_at(HOME)
    follower.go_to(0.0, goal)
    times = np.arange(0.0, 3.0, TICK)
    for now in times:
        pose = about_pivot(config.geometry, follower.command(now, round(now * 1e9)), pivot)
        machine.command(now, commanded_readings(config, pose))
    return machine.at(times).pose


def moves() -> None:
    for axis, distance in ((0, 0.2), (2, 0.012)):
        goal = Pose(HOME.position + distance * np.eye(3)[axis])
        errors = 1e3 * (driven_to(goal).position - goal.position)
        aside = np.linalg.norm(np.delete(errors, axis, axis=1), axis=1).max()
        overshoot = max(errors[:, axis].max(), 0.0)
        print(f"a move of {1e3 * distance:g} mm: {aside:.3f} mm off, {overshoot:.3f} mm overshoot")
    pivot = (0.1, 0.0, 0.3)
    poses = driven_to(Pose.from_xyz_rpy([*HOME.position, 0.15, 0.1, 0.3]), pivot)
    wander = np.linalg.norm(poses.transform([pivot]) - HOME.transform([pivot]), axis=-1).max()
    print(f"a turn of 20°: the pivot moves by {1e3 * wander:.3f} mm")


if __name__ == "__main__":
    for study in (stops, moves):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
