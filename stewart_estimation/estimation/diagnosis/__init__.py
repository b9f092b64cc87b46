"""Mistakes of set-up that the samples themselves give away: units, zeros, mounting and wiring.

Each function takes anything from one sample to a whole log, and says nothing when it is unsure.
A finding at Level.ERROR means that the stream must not be used.
"""

from stewart_estimation.estimation.diagnosis.imu import diagnose_imu
from stewart_estimation.estimation.diagnosis.legs import diagnose_legs

__all__ = ["diagnose_imu", "diagnose_legs"]
