"""The filter against the textbook: every sigma point, finite differences, a fine integration."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from stewart_estimation import simulate
from stewart_estimation.estimation.ukf.core.filter import predict, update
from stewart_estimation.estimation.ukf.core.state import Belief, State, difference, retract
from stewart_estimation.estimation.ukf.sensors.legs import Linkage, measure_legs
from stewart_estimation.estimation.ukf.sensors.parameters import ABSENT, ParameterModel
from stewart_estimation.estimation.ukf.sensors.strapdown import ImuSpan, integrate, strapdown

GRAVITY, H = (0.0, 0.0, -9.80665), 0.01
# The paper's parameters: six constant biases of the IMU.
BIASES = ParameterModel(np.eye(6), np.zeros((6, 6)), *np.zeros((4, 6)), *[ABSENT] * 3)


def moved(x, imu):
    """Position, rotation vector, velocity and biases after one step, by eight midpoint steps."""
    p, turn, v, h = x[:, :3], Rotation.from_rotvec(x[:, 3:6]), x[:, 6:9], H / 8
    half = Rotation.from_rotvec((imu[3:] - x[:, 12:]) * h / 2)
    for _ in range(8):
        a = (turn * half).apply(imu[:3] - x[:, 9:12]) + GRAVITY
        p, v, turn = p + v * h + a * h * h / 2, v + a * h, turn * half * half
    return np.hstack([p, turn.as_rotvec(), v, x[:, 9:]])


def transformed(function, mean, covariance):
    """Wan and van der Merwe's, on all 31 points, with α = 0.1, β = 2 and κ = 0."""
    root = np.linalg.cholesky(0.15 * covariance).T
    offsets = np.vstack([np.zeros(15), root, -root])
    weights = np.append(1 - 15 / 0.15, np.full(30, 0.5 / 0.15))
    outputs = function(mean + offsets)
    deviations = outputs - weights @ outputs
    weighted = deviations * (weights + np.eye(31)[0] * (1 - 0.01 + 2))[:, None]
    return weights @ outputs, deviations.T @ weighted, offsets.T @ weighted


def test_each_step_is_that_of_a_plain_ukf_with_every_sigma_point(srs):
    config = srs.updated({"imu.position": [0, 0, 0], "legs.stddev": 1e-4})
    log, geometry = simulate(config, "mp2", 0.6), config.geometry
    density, variances = config.imu.noise_density**2, config.legs.stddev**2

    def lengths(x):
        arms = np.stack(
            [Rotation.from_rotvec(x[:, 3:6]).apply(b.copy()) for b in geometry.platform_joints], 1
        )
        return np.linalg.norm(x[:, None, :3] + arms - geometry.base_joints, axis=2)

    by_noise = np.zeros((15, 6))
    by_noise[:3, :3], by_noise[3:6, 3:], by_noise[6:9, :3] = np.eye(3) * H / 2, np.eye(3), np.eye(3)
    mean = np.append(geometry.home_pose.position + 1e-3, np.zeros(12))
    covariance = np.diag(np.repeat([5e-3, 5e-3, 0.1, 0.5, 0.03], 3) ** 2)
    belief = Belief(
        State(tuple(mean[:3]), (0.0, 0.0, 0.0, 1.0), (0.0,) * 3, np.zeros(6)), covariance
    )
    for imu, legs in zip(log.imu.values, log.legs.values, strict=True):
        mean, covariance, _ = transformed(lambda x, imu=imu: moved(x, imu), mean, covariance)
        covariance += by_noise * density * H @ by_noise.T
        predicted, of_legs, cross = transformed(lengths, mean, covariance)
        gain = cross @ np.linalg.inv(of_legs + np.diag(variances))
        mean, covariance = mean + gain @ (legs - predicted), covariance - gain @ cross.T

        span = ImuSpan(H, np.tile(imu, (3, 1)), density)
        belief = predict(belief, strapdown(belief, span, BIASES, GRAVITY))
        linkage = Linkage(geometry.legs, geometry.platform_joints.T)
        measurement, _ = measure_legs(belief, linkage, BIASES, legs, variances)
        belief, innovation = update(belief, measurement)

        state, stddev = belief.state, np.sqrt(covariance.diagonal())
        turn = Rotation.from_quat(state.orientation).as_rotvec()
        ours = np.concatenate([state.position, turn, state.velocity, state.parameters])
        assert np.abs((ours - mean) / stddev).max() < 0.02
        assert np.abs((belief.covariance - covariance) / np.outer(stddev, stddev)).max() < 0.02
        assert_allclose(innovation.value, legs - predicted, atol=2e-6)


def test_the_transition_matches_finite_differences():
    random = np.random.default_rng(0)
    level = State((0.0,) * 3, (0.0, 0.0, 0.0, 1.0), (0.0,) * 3, np.zeros(6))
    state = retract(level, random.normal(size=15))
    span = ImuSpan(1e-3, np.tile(random.normal(size=6), (3, 1)), np.zeros(6))

    def transition(start):
        return strapdown(Belief(start, np.zeros((15, 15))), span, BIASES, GRAVITY)

    ends = [transition(retract(state, nudge)).state for nudge in 1e-6 * np.eye(15)]
    columns = [difference(end, transition(state).state) / 1e-6 for end in ends]
    assert_allclose(transition(state).jacobian, np.transpose(columns), atol=3e-6)


def test_a_coning_motion_is_integrated_as_scipy_does():
    def reading(t):
        return np.array([np.sin(9 * t), 1, 9.8 + t, 2 * np.sin(12 * t), 2 * np.cos(12 * t), 0.5])

    def rates(t, y):
        (x, w), (force, spin) = (y[:3], y[3]), np.split(reading(t), 2)
        turning = np.append(w * spin + np.cross(x, spin), -x @ spin) / 2
        return np.concatenate([turning, y[7:], Rotation.from_quat(y[:4]).apply(force)])

    exact = solve_ivp(rates, (0, 0.05), np.eye(10)[3], rtol=1e-12, atol=1e-14).y[:, -1]
    readings = np.array([reading(t) for t in np.linspace(0, 0.05, 11)])
    assert_allclose(
        np.concatenate(integrate((0.0, 0.0, 0.0, 1.0), readings, 0.05)), exact, atol=1e-6
    )
