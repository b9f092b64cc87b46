"""What ordering, screening and diagnosing cost for each pair of leg and IMU samples.

python benchmarks/input_overhead.py
"""

import sys
import time
from collections import deque
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from stewart_estimation import UkfFuser, load_config, simulate
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Sample
from stewart_estimation.numerics.arrays import NS_PER_S, Array

TURNS = 60  # of ten seconds, after which MP1 repeats itself


def cost(estimator: Estimator, samples: list[Sample]) -> float:
    """The best of three runs, in µs for each pair."""
    times = []
    for _ in range(3):
        estimator.reset()
        start = time.process_time()
        deque(estimator.run(samples), maxlen=0)
        times.append(time.process_time() - start)
    return min(times) / len(samples) * 2e6


def main() -> None:
    config = load_config()
    sensed = [s for s in simulate(config, "mp1", 30).samples() if s[1] in ("legs", "imu")]
    turn = sensed[4000:6000]
    samples = [(t + n * 10 * NS_PER_S, name, row) for n in range(TURNS) for t, name, row in turn]
    *_, settled = UkfFuser(config).run(turn)

    class FrontEnd(UkfFuser):
        def _process(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate:
            return settled

    front, whole = cost(FrontEnd(config), samples), cost(UkfFuser(config), samples[:12000])
    print(f"{front:.1f} µs before the filter, of {whole:.1f} µs in all ({front / whole:.0%})")


if __name__ == "__main__":
    main()
