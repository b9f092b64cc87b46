"""Finds mistakes in a set-up: units, zeros, wiring, mounting and clocks.

The legs' readings predict what the IMU should read. If it reads something else, candidate remedies
are tried, such as "the gyroscope is in deg/s". A remedy is advised only if the data agree once it
is applied. Each function takes anything from one sample to a whole log, and gives no finding where
the data cannot tell. A finding at Level.ERROR means that the stream must not be used.
"""

from stewart_estimation.estimation.diagnosis.search import diagnose
from stewart_estimation.estimation.diagnosis.stroke import diagnose_legs

__all__ = ["diagnose", "diagnose_legs"]
