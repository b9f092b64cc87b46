"""How far the machine moves after a stop, how well it keeps to a path, and how still it holds.

python benchmarks/motion.py [stops] [moves] [holding]
"""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "test")]

import numpy as np  # noqa: E402

from stewart_estimation import Pose, UkfFuser, load_config, simulate  # noqa: E402
from stewart_estimation.analysis.sea_scores import holding_errors  # noqa: E402
from stewart_estimation.control.deck import BaseSample  # noqa: E402
from stewart_estimation.control.goals import GoalFollower  # noqa: E402
from stewart_estimation.kinematics.commands import about_pivot, commanded_readings  # noqa: E402
from stewart_estimation.model.log import Series  # noqa: E402
from stewart_estimation.simulation.driven import DrivenMachine  # noqa: E402
from stewart_estimation.simulation.sea import Sea  # noqa: E402
from stewart_estimation.system.resources import resource_path  # noqa: E402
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


def held_at_sea(seed: int) -> dict[str, dict[str, float]]:
    """From 70 s to 120 s. The fuser runs first, on a platform at rest in the same waves."""
    lag = {"simulation.actuator.latency": 0.03, "simulation.actuator.time_constant": 0.005}
    config = load_config(resource_path("config/srs_at_sea.yaml"))
    rates = {f"simulation.{stream}_rate": 100.0 for stream in ("command", "leg", "imu")}
    config = config.updated({**lag, **rates, "simulation.seed": seed})
    estimates = [e.base for e in UkfFuser(config).run(simulate(config, "rest", 120.0)) if e.base]
    home, machine, follower = config.geometry.home_pose, DrivenMachine(config), GoalFollower(config)
    follower.start_at(home)
    follower.hold.is_wanted = True
    stamps_ns, rows = [], []
    for base in [e for e in estimates if e.stamp_ns > 65e9][::2]:
        now_ns = base.stamp_ns + 10**7  # the estimate takes 10 ms to arrive
        twist = np.append(base.velocity @ base.pose.matrix, base.angular_velocity)
        variances = base.covariance.diagonal()[2:5]
        follower.deck.add(now_ns, BaseSample(base.stamp_ns, base.pose, twist, variances))
        command = follower.command(now_ns / 1e9, now_ns)
        machine.command(now_ns / 1e9, commanded_readings(config, command))
        pose = machine.at(now_ns / 1e9).pose[0]
        follower.hold.lag_meter.add_readings(now_ns, commanded_readings(config, pose))
        stamps_ns.append(now_ns)
        rows.append(np.append(pose.position, pose.orientation))
    stamps = np.array(stamps_ns)
    true = Sea(config).at(stamps / 1e9).pose
    goals = np.tile(np.append(home.position, home.orientation), (len(stamps), 1))
    series = (np.hstack([true.position, true.orientation]), np.array(rows), goals)
    return holding_errors(config, *(Series(stamps, values) for values in series), after=5.0)


def holding() -> None:
    for seed in range(3):
        errors = held_at_sea(seed)
        removed = {k: 1 - errors["held"][k] / errors["not_held"][k] for k in ("heave", "tilt")}
        print(f"sea {seed}: {removed['heave']:.1%} of the heave, {removed['tilt']:.1%} of the tilt")


if __name__ == "__main__":
    for study in (stops, moves, holding):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
