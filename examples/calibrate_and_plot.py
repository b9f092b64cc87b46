"""Calibrate a machine on a log, estimate its motion, and plot the motion of one point.

    python examples/calibrate_and_plot.py [CONFIG LOG]

Without arguments, it simulates a log of the default machine with some backlash.
"""

import sys

import matplotlib.pyplot as plt

import stewart_estimation as se

if len(sys.argv) == 3:
    config = se.load_config(sys.argv[1])
    log = se.read_log(sys.argv[2], config)
    # For data that is already in arrays: se.Log.from_arrays(legs=(t, readings), imu=(t, samples))
else:
    config = se.load_config()
    log = se.simulate(config.updated({"simulation.as_built.backlash": 2e-4}), "excite", 30.0)

calibration = se.calibrate_machine(config, log)
result = se.estimate(calibration.config, log)
print("backlash of each leg:", calibration.config.legs.backlash)
for finding in [*calibration.findings, *result.findings]:
    print(f"{finding.code}: {finding.message}")

point = result.at_point([0.0, 0.0, 0.5])  # 0.5 m above the platform's origin
curves = {
    "position (m)": (point.position, ["x", "y", "z"]),
    "attitude (rad)": (result.rpy, ["roll", "pitch", "yaw"]),
    "acceleration (m/s²)": (point.acceleration, ["x", "y", "z"]),
}
figure, panels = plt.subplots(len(curves), sharex=True, constrained_layout=True)
for panel, (label, (values, names)) in zip(panels, curves.items(), strict=True):
    panel.plot(result.t - result.t[0], values)
    panel.set_ylabel(label)
    panel.legend(names, loc="upper right")
panels[-1].set_xlabel("time (s)")
figure.savefig("motion.png")
print("wrote motion.png")
