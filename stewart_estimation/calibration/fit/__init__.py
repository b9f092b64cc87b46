"""The one fit behind `calibrate imu` and `calibrate machine`.

`recording` puts the log on a grid, `terms` lists the unknowns, `model` says what they make the IMU
feel, `linear` compares the spectra, and `solver` iterates from `start`.
"""
