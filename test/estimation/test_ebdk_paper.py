from dataclasses import replace

import numpy as np
import pytest

from stewart_estimation import GaussNewtonEstimator, Pose, StewartError, simulate
from stewart_estimation.estimation.ebdk.estimator import EbdkEstimator
from stewart_estimation.estimation.methods import leg_estimator
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.system.device_clock import stamp_error
from support.command_line import stewart
from support.drives import OWN_CLOCKS, ZENG, ZENG_FILE, with_drives
from support.scoring import score
from support.zeng import equation_10, equation_11, mean_error, paper_log


def gain(config, log):
    return mean_error(GaussNewtonEstimator(config), log) / mean_error(EbdkEstimator(config), log)


@pytest.mark.parametrize("pose_stddev", [ZENG.ebdk.pose_stddev, None], ids=["given", "unset"])
@pytest.mark.parametrize(("jitter", "floor"), [(0.006, 4.5), (0.003, 3.0), (0.001, 1.7)])
def test_ebdk_beats_newton_as_in_the_paper(jitter, floor, pose_stddev):
    config = ZENG.updated({"legs.time_stddev": jitter, "ebdk.pose_stddev": pose_stddev})
    assert gain(config, paper_log(jitter)) > floor


def test_heavy_jitter_is_not_taken_for_a_jump_of_the_command():
    config = ZENG.updated({"legs.time_stddev": 0.006})
    log = paper_log(0.006, tracking_error=0.0, seed=0)
    table = tabulate(EbdkEstimator(config).run(log))
    assert equation_10(ZENG.geometry, table.poses(), log.truth.poses())[50:].max() < 0.03


@pytest.mark.parametrize("jitter", [0.0, 0.006])
def test_with_no_noise_there_is_no_error(jitter):
    config = ZENG.updated({"legs.time_stddev": jitter})
    assert mean_error(EbdkEstimator(config), paper_log(0.0, tracking_error=0.0)) < 1e-11


@pytest.mark.parametrize("jitter", [0.006, 0.001])
@pytest.mark.parametrize("omega", [0.05, 0.1, 0.3, 3.0])
def test_it_is_never_five_percent_worse_than_newton(omega, jitter):
    config = ZENG.updated({"legs.time_stddev": jitter})
    assert gain(config, paper_log(jitter, omega)) > 1 / 1.05


@pytest.mark.parametrize("factor", [1e-3, 1.0, 100.0])
def test_a_wrong_pose_stddev_is_outgrown_even_if_the_tracking_error_adds_up(factor):
    config = ZENG.updated({"ebdk.pose_stddev": factor * ZENG.ebdk.pose_stddev})
    assert gain(config, paper_log(0.003, walks=True)) > 2.2
    assert gain(config, paper_log(0.003, 0.05, walks=True)) > 1 / 1.05


@pytest.mark.parametrize(("omega", "floor"), [(0.05, 0.98), (1.0, 1.3), (3.0, 1.2)])
def test_with_no_commands_it_extrapolates_the_legs(omega, floor):
    assert gain(ZENG, replace(paper_log(0.003, omega), command=None)) > floor


def test_the_mean_of_the_stamps_error_is_removed():
    mean, stddev = stamp_error(0.006, lower=0.0)
    log = simulate(with_drives(ZENG, time_stddev=0.006, truncate_below=0.0), duration=5)
    unaware = ZENG.updated({"legs.time_stddev": stddev})
    aware = unaware.updated({"ebdk.time_mean": mean})
    assert mean_error(EbdkEstimator(aware), log) < mean_error(EbdkEstimator(unaware), log) / 4
    late = paper_log(0.003, lateness=0.01)
    assert mean_error(EbdkEstimator(ZENG.updated({"ebdk.time_mean": -0.01})), late) < 0.013


def test_drives_with_their_own_clocks_do_nearly_as_well_as_perfect_ones():
    network = with_drives(ZENG, delay=0.002, queueing=0.001, packet_size=3)
    perfect, drifting = (
        score(EbdkEstimator(config), simulate(config, duration=5), after=1)
        for config in (network, with_drives(network, **OWN_CLOCKS))
    )
    assert drifting["position"] < 1.5 * perfect["position"]
    assert drifting["attitude"] < 1.5 * perfect["attitude"]


def test_the_pose_is_interpolated_to_any_time():
    estimator = EbdkEstimator(ZENG)
    list(estimator.run(paper_log(0.0, tracking_error=0.0)))
    times = np.append(np.random.default_rng(0).uniform(0.1, 4.98, 20), [2.0, 4.99])
    for time, coordinates in zip(times, equation_11(times), strict=True):
        pose = estimator.pose_at(round(time * 1e9))
        assert equation_10(ZENG.geometry, pose, Pose.from_xyz_rpy(coordinates)) < 1e-5
    for stamp_ns in (-1, 6 * 10**9):
        with pytest.raises(StewartError, match="no estimate near"):
            estimator.pose_at(stamp_ns)


def test_the_command_and_the_node_run_this_estimator(tmp_path):
    assert isinstance(leg_estimator(ZENG), EbdkEstimator)
    log, out, config = tmp_path / "log", tmp_path / "estimate.csv", ("--config", ZENG_FILE)
    assert stewart("simulate", "--out", log, "--duration", 1, *config).status == 0
    assert stewart("estimate", log, "--method", "ebdk", "--out", out, *config).status == 0
    expected = tabulate(EbdkEstimator(ZENG).run(simulate(ZENG, duration=1)))
    written = np.loadtxt(out, delimiter=",", skiprows=1)
    np.testing.assert_allclose(written[:, 1:11], expected.values[:, :10], atol=1e-8)
