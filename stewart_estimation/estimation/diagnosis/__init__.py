"""What is wrong with a set-up, and the cure: units, zeros, wiring, mounting and clocks.

Candidate cures are fitted to the comparison of legs and IMU, and one is advised only if the data
agree once it is applied. Each function takes anything from one sample to a whole log, and says
nothing where the data cannot tell. A finding at Level.ERROR means that the stream must not be used.
"""

from stewart_estimation.estimation.diagnosis.search import diagnose, diagnose_imu
from stewart_estimation.estimation.diagnosis.stroke import diagnose_legs

__all__ = ["diagnose", "diagnose_imu", "diagnose_legs"]
