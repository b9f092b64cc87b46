"""All that the loop keeps from one sample to the next, and how it is set up from the config."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.leg_correction import leg_delays
from stewart_estimation.estimation.ukf.checks.imu_faults import ImuCase
from stewart_estimation.estimation.ukf.checks.imu_noise import ImuNoise, imu_noise
from stewart_estimation.estimation.ukf.checks.leg_faults import LegChecks, leg_checks
from stewart_estimation.estimation.ukf.core.state import Belief, row_of, state_of
from stewart_estimation.estimation.ukf.loop.track import Track, new_track
from stewart_estimation.estimation.ukf.sensors.forecast import Forecaster, unfitted
from stewart_estimation.estimation.ukf.sensors.imu import Imu
from stewart_estimation.estimation.ukf.sensors.imu_buffer import new_buffer
from stewart_estimation.estimation.ukf.sensors.leg_motion import LegCorrections, leg_corrections
from stewart_estimation.estimation.ukf.sensors.legs import Linkage
from stewart_estimation.estimation.ukf.sensors.mounting import Mounting, joints_in_imu, mounting_of
from stewart_estimation.estimation.ukf.sensors.moving_base import MovingBase, moving_base
from stewart_estimation.estimation.ukf.sensors.parameters import ParameterModel, parameter_model
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.kinematics.uncertainty import lasting_variance
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel, records
from stewart_estimation.numerics.small_algebra import put

# The columns of a sample, which holds all that came with one stamp. NaN marks what did not.
TIME = 0  # s since the first stamp
IMU = slice(1, 7)
LEGS = slice(7, 13)  # the coordinates, as the sensors read them
AGES = slice(13, 19)  # s by which each leg was read before the stamp
BASE_IMU = slice(19, 25)
WIDTH = 25

QUEUE = 4096  # samples that can wait for the horizon
_FINEST = 1e-9  # of the machine's size; rounding errors rule below that


@dataclass(slots=True)
class Progress:
    now: float = -math.inf  # the time of the newest sample
    horizon: float = -math.inf  # the time of the belief
    # Counts of samples: all in the queue, those whose legs are done, and those that are passed.
    queued: int = 0
    legs_done: int = 0
    passed: int = 0
    is_coasting: bool = True  # the IMU is not in use
    switched_at: float = -math.inf  # when `is_coasting` last changed
    updated_at: float = -math.inf  # when legs were last used
    miss: float = 0.0  # m by which the last legs contradicted the prediction as a whole
    overruled_until: float = -math.inf  # for so long, a gross miss is reported
    is_moving: bool = False
    misfit_time: float = 0.0  # s of motion that the IMU has fitted poorly
    mean_nis: float = 1.0  # for one leg
    flags: int = -1  # see `run.py`


@dataclass(slots=True)
class LegArrivals:
    count: int = 0
    time: float = -math.inf  # of the last reading
    period: float = 1 / 3


class Last(NamedTuple):
    """Of the last step of the filter, and the last update. The output is made from these."""

    reading: Array  # of the IMU at the step's end, before the estimated errors are taken off
    carried: Array  # what was taken off that reading for the base's motion
    turning: Array  # the angular acceleration there, in imu_link
    doubt: Array  # the step's noise from impacts and lost samples
    ringing: Array  # a velocity that is published on top of the state's; see `ringing.py`
    ringing_mean: Array
    leg_jacobian: Array  # by the pose of imu_link, (6, 6)
    pose_by_legs: Array  # its inverse
    innovation: Array  # (2, 6): each leg's, and its variance


class Publishing(NamedTuple):
    parabolas: Array  # (3, 3): they follow the rate, for the angular acceleration
    time_constant: float  # of those parabolas
    strut_variances: Array  # of the legs' lasting errors, in m²
    unseen: Array  # (6, 6): the part of the legs' lasting errors that no other sensor sees


class Loop(NamedTuple):
    # The machine.
    size: float
    mounting: Mounting
    linkage: Linkage
    home: Array  # the legs' coordinates there; they stand in for missing ones
    leg_variances: Array  # as stated
    corrections: LegCorrections
    model: ParameterModel
    # The samples.
    progress: list[Progress]  # one record
    queue: Array  # (QUEUE, WIDTH), used round and round
    coordinates: Array  # (QUEUE, 6): each sample's legs, after their calibration
    arrivals: list[LegArrivals]
    imu: Imu
    base: MovingBase
    newest_imu: Array  # (2, 6): the last sample of each IMU, used or not
    forecaster: Forecaster
    # The belief at the horizon.
    state: Array  # see `row_of`
    covariance: Array
    last: Last
    slow_errors: Array  # the IMU's estimated errors, low-passed; see `legs_measurement`
    # How far each sensor is believed.
    noise: ImuNoise
    imu_case: list[ImuCase]  # the platform's, then the base's
    checks: LegChecks
    # The output.
    publishing: Publishing
    track: Track


def new_loop(config: Config, recorded_steps: int = 0) -> Loop:
    """It has no belief yet; see `recovery.start`. The smoother asks for `recorded_steps`."""
    geometry, fuser, model = config.geometry, config.fuser, parameter_model(config)
    delays, size = leg_delays(config), 9 + len(model.prior)
    imu_delays = config.imu.delay + (delays - config.legs.delay)
    finest = _FINEST * geometry.size / geometry.metres_per_unit
    noise = imu_noise(config)
    return Loop(
        size=geometry.size,
        mounting=mounting_of(config),
        linkage=Linkage(geometry.legs, joints_in_imu(config)),
        home=np.array(nearest_coordinates(geometry, geometry.home_pose)),
        leg_variances=np.maximum(config.legs.stddev, finest) ** 2,
        corrections=leg_corrections(config, delays),
        model=model,
        progress=records(Progress),
        queue=np.zeros((QUEUE, WIDTH)),
        coordinates=np.zeros((QUEUE, 6)),
        arrivals=records(LegArrivals, 6),
        imu=Imu(
            new_buffer(config.imu, imu_delays), imu_delays, noise.stated, float(fuser.imu_timeout)
        ),
        base=moving_base(config, float(np.mean(delays - config.legs.delay))),
        newest_imu=np.zeros((2, 6)),
        forecaster=unfitted(),
        state=np.eye(size + 1)[6].copy(),
        covariance=np.eye(size),
        last=Last(
            np.zeros(6),
            np.zeros(6),
            np.zeros(3),
            np.zeros(6),
            np.zeros(3),
            np.zeros(3),
            np.eye(6),
            np.eye(6),
            np.full((2, 6), np.nan),
        ),
        slow_errors=np.zeros(6),
        noise=noise,
        imu_case=records(ImuCase, 2),
        checks=leg_checks(config),
        publishing=Publishing(
            np.zeros((3, 3)),
            float(fuser.angular_acceleration_time_constant),
            np.array(lasting_variance(geometry, config.legs)),
            np.eye(6),
        ),
        track=new_track(recorded_steps, size),
    )


@kernel
def belief_of(loop: Loop) -> Belief:
    """At the horizon. Its covariance is the loop's own array."""
    return Belief(state_of(loop.state), loop.covariance)


@kernel
def keep(loop: Loop, belief: Belief) -> None:
    """Make this the belief at the horizon."""
    put(loop.state, row_of(belief.state))
    put(loop.covariance, belief.covariance)
