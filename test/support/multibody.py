"""A hexapod in MuJoCo, whose flaws come from mechanics and not from this package's formulas.

A leg is a cylinder on a universal joint, a motor with friction under position control, and a
piston on a spring, tied to the platform by a ball joint. The encoder is at the motor.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from stewart_estimation import load_config
from stewart_estimation.model.log import Log, Series
from stewart_estimation.simulation.profiles import make_profile

STEP = 1e-3  # s; the quickest mode, a piston on its spring, has a period of 10 ms
SETTLING = 3000  # steps under the payload's weight before the log starts
CHUNK = 10_000  # steps
RESOLUTION = 5e-6  # m
KP, KV = 3e7, 1.5e5  # of the motors' position control, in N/m and Ns/m
MASS, STIFFNESS = 4000.0, 15e6  # kg and N/m
CENTRE, INERTIA = (1.0, -0.6, 1.4), (1.5, 1.7, 2.0)  # of the payload: m, and m² for each kg
MEMS = {"imu.accelerometer_noise_density": 1.5e-3, "imu.gyroscope_noise_density": 1e-4}


def multibody_config(**changes):
    """What a user would state of this machine: the SRS, with its IMU at 200 Hz."""
    return load_config().updated({"simulation.imu_rate": 200.0, **changes})


def multibody_log(config, motion, duration, seed=0, **mechanics):
    """Legs, IMU, commands and truth. `motion` is a profile's name or a MotionSource.

    The config gives the joints, the rates, and the IMU's mounting, white noise and biases.
    """
    motion = make_profile(motion, config.geometry) if isinstance(motion, str) else motion
    return sampled(config, run(config, motion, duration, **mechanics), seed)


def run(config, motion, duration, **mechanics):
    """For each step: the encoders, the IMU, the true pose and velocity, and the commanded pose."""
    import mujoco
    from mujoco import rollout

    geometry = config.geometry
    times = np.maximum(np.arange(-SETTLING, round(duration / STEP) + 2), 0) * STEP
    wanted = motion.at(times).pose
    joints = wanted.transform(geometry.platform_joints)
    lengths = np.linalg.norm(joints - geometry.base_joints, axis=-1)
    targets = lengths - lengths[0] + KV / KP * np.gradient(lengths, STEP, axis=0)
    start = wanted.position[0], wanted.orientation[0]
    model = mujoco.MjModel.from_xml_string(_xml(config, *start, joints[0], **mechanics))
    data, rows = mujoco.MjData(model), []
    state = np.concatenate([[0.0], model.qpos0, np.zeros(model.nv)])
    for first in range(0, len(times), CHUNK):
        states, sensed = rollout.rollout(model, data, state, targets[first : first + CHUNK])
        state = states[0, -1]
        rows.append(sensed[0])
    assert not any(warning.number for warning in data.warning), "MuJoCo became unstable"
    motors, force, rate, position, wxyz, velocity = np.split(np.vstack(rows), [6, 9, 12, 15, 19], 1)
    # In semi-implicit Euler, a velocity belongs half a step before its position.
    rate, velocity = ((values + np.roll(values, -1, axis=0)) / 2 for values in (rate, velocity))
    streams = {
        "legs": [motors + lengths[0] - geometry.leg_offset],
        "imu": [force, rate],
        "truth": [position, np.roll(wxyz, -1, axis=1), velocity],
        "command": [wanted.position, wanted.orientation],
    }
    return {name: np.hstack(columns)[SETTLING:-1] for name, columns in streams.items()}


def sampled(config, steps, seed=0):
    """The log that the config's sensors make of a run."""
    simulation, streams = config.simulation, {}
    rates = {"imu": simulation.imu_rate, "command": simulation.command_rate}
    for name, values in steps.items():
        stride = 1 / (STEP * rates.get(name, simulation.leg_rate))
        assert abs(stride - round(stride)) < 1e-9, "a rate must divide 1000 Hz"
        rows = np.arange(0, len(values), round(stride))
        streams[name] = Series(rows * round(STEP * 1e9), values[rows])
    legs, imu = streams["legs"].values, streams["imu"].values
    legs[:] = RESOLUTION * np.round(legs / RESOLUTION)
    noise = config.imu.noise_density * np.sqrt(simulation.imu_rate)
    imu += np.random.default_rng(seed).normal(size=imu.shape) * noise
    imu += np.concatenate([simulation.accelerometer_bias, simulation.gyroscope_bias])
    return Log(**streams)


def _numbers(values):
    return " ".join(repr(float(value)) for value in values)


def _xml(
    config,
    position,
    orientation,
    joints,
    mass=MASS,
    centre=CENTRE,
    stiffness=STIFFNESS,
    friction=300.0,
):
    """The machine assembled at the first pose, with its springs at rest."""
    legs = []
    springs = np.broadcast_to(stiffness, 6)
    for n, (base, top) in enumerate(zip(config.geometry.base_joints, joints, strict=True)):
        length = np.linalg.norm(top - base)
        legs.append(f"""
        <body pos="{_numbers(base)}" zaxis="{_numbers(top - base)}">
          <joint axis="1 0 0" damping="20"/> <joint axis="0 1 0" damping="20"/>
          <inertial pos="0 0 0.8" mass="90" diaginertia="25 25 0.5"/>
          <body pos="0 0 {length - 1.4}">
            <joint name="motor{n}" type="slide" armature="500" damping="1000"
                   frictionloss="{friction}"/>
            <inertial pos="0 0 0" mass="10" diaginertia="0.1 0.1 0.05"/>
            <body name="piston{n}" pos="0 0 1.4">
              <joint type="slide" stiffness="{springs[n]}" damping="7000"/>
              <inertial pos="0 0 -0.7" mass="40" diaginertia="7 7 0.1"/>
            </body>
          </body>
        </body>""")
    ties = (f'<connect body1="piston{n}" body2="platform" anchor="0 0 0"/>' for n in range(6))
    motors = (f'<position joint="motor{n}" kp="{KP}" kv="{KV}"/>' for n in range(6))
    encoders = (f'<jointpos joint="motor{n}"/>' for n in range(6))
    mounting = np.roll(Rotation.from_euler("xyz", np.array(config.imu.rpy)).as_quat(), 1)
    return f"""
    <mujoco>
      <option timestep="{STEP}" gravity="{_numbers(config.gravity)}" integrator="Euler">
        <flag eulerdamp="disable" contact="disable"/>
      </option>
      <default><equality solref="{2 * STEP} 1" solimp="0.9999 0.9999 0.001"/></default>
      <worldbody>
        <body name="platform" pos="{_numbers(position)}" quat="{_numbers(np.roll(orientation, 1))}">
          <freejoint align="false"/>
          <inertial pos="{_numbers(centre)}" mass="{mass}"
                    diaginertia="{_numbers(mass * np.array(INERTIA))}"/>
          <site name="origin"/>
          <site name="imu" pos="{_numbers(config.imu.position)}" quat="{_numbers(mounting)}"/>
        </body>
        {"".join(legs)}
      </worldbody>
      <equality>{"".join(ties)}</equality>
      <actuator>{"".join(motors)}</actuator>
      <sensor>
        {"".join(encoders)}
        <accelerometer site="imu"/> <gyro site="imu"/>
        <framepos objtype="site" objname="origin"/> <framequat objtype="site" objname="origin"/>
        <framelinvel objtype="site" objname="origin"/>
      </sensor>
    </mujoco>"""
