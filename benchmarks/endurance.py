"""An hour of multisine with drifting biases: errors, findings and memory, every ten minutes."""

import resource

import numpy as np

import stewart_estimation as se
from stewart_estimation.analysis.scores import errors
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.numerics.arrays import NS_PER_S
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.simulation.simulator import Simulator


def run(label: str, config: se.Config) -> bool:
    simulator = Simulator(config, make_profile("multisine", config.geometry))
    fuser, findings, squares, memory = se.UkfFuser(config), [], [], []
    fuser.on_finding = lambda stamp_ns, finding, active: findings.append(finding.message)
    print(f"{label}\n{'minute':>8}{'µm':>8}{'µrad':>8}{'mm/s':>8}{'findings':>10}{'peak MB':>10}")
    for second in range(10, 3601, 10):
        log = simulator.advance(second * NS_PER_S).log
        assert log.truth is not None
        squares.append(np.mean(errors(tabulate(fuser.run(log)), log.truth).values ** 2, axis=0))
        if second % 600 == 0:
            rms = np.sqrt(np.mean(squares[-59:], axis=0).reshape(3, 3).sum(axis=1)) * (
                1e6,
                1e6,
                1e3,
            )
            memory.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
            figures = "".join(f"{value:8.2f}" for value in rms)
            print(f"{second // 60:8}{figures}{len(findings):10}{memory[-1]:10.1f}", flush=True)
    return not findings and rms[0] < 21 and memory[-1] - memory[0] < 5


if __name__ == "__main__":
    srs, walks = se.load_config(), {"accelerometer": 1e-4, "gyroscope": 1e-5}
    passed = [
        run(label, srs.updated({f"{group}.{s}_random_walk": walk for s, walk in walks.items()}))
        for label, group in [("drift stated", "imu"), ("drift not stated", "simulation.imu")]
    ]
    raise SystemExit(not all(passed))
