"""The fuser on the fleet's moving deck: random machines from a simulator that shares no code.

python benchmarks/fleet_at_sea.py FLEET_FOLDER NUMBER...

Each machine is uncalibrated, and is judged from 120 s to 150 s. The fleet needs numba.
"""

import importlib
import sys
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import stewart_estimation as se

_SETTLING, _SECONDS = 120, 150
_HEADER = "position  velocity  heave cm    tilt °   each over its stated deviation"


def scores(fleet: Any, score: Any, machine: Any) -> list[float]:
    """Position and velocity as shares of the legs' errors, heave, tilt, and each over stated."""
    log, sections = fleet.record(machine, "tones", _SECONDS, 1, True), machine.config()
    noise = {key: value for key, value in sections["imu"].items() if key != "position"}
    sections |= {"base": {"moving": True}, "base_imu": noise}
    keys = {
        f"{name}.{key}": value for name, part in sections.items() for key, value in part.items()
    }
    streams = {"imu": (log.imu_t, log.imu), "base_imu": (log.imu_t, log.base_imu)}
    fuser, late = se.UkfFuser(se.Config.from_parameters(keys)), log.t > _SETTLING
    wanted = set(np.rint(log.t[late] * 1e9).astype(int).tolist())
    recording = se.Log.from_arrays(legs=(log.t, log.legs), **streams)
    fused = [estimate for estimate in fuser.run(recording) if estimate.stamp_ns in wanted]
    bases = [estimate.base for estimate in fused]

    up = Rotation.from_quat([base.orientation for base in bases]).as_matrix()[:, 2]
    misses = [
        [estimate.position for estimate in fused] - log.p[late],
        [estimate.velocity for estimate in fused] - log.v[late],
        [base.position[2:] for base in bases] - log.base_p[late, 2:],
        up - log.base_R[late, 2],
    ]
    errors = np.array([score.rms(miss) for miss in misses])
    own, of_base = (np.mean([e.covariance.diagonal() for e in each], 0) for each in (fused, bases))
    stated = np.sqrt([own[:3].sum(), own[6:9].sum(), of_base[2], of_base[3:5].sum()])
    position, _, velocity = score.legs_alone(machine, log)
    alone = [score.rms((position - log.p)[late]), score.rms((velocity - log.v)[late])]
    return [*(errors / [*alone, 0.01, np.radians(1)]), *(errors / stated)]


def main() -> None:
    sys.path.insert(0, sys.argv[1])
    fleet, score = importlib.import_module("fleet"), importlib.import_module("score")
    rows: dict[str, list[list[float]]] = {}

    def show(label: str, values: Any) -> None:
        print(f"{label:20}" + "".join(f"{value:10.3f}" for value in values), flush=True)

    print(f"{'':22}{_HEADER}")
    for machine in map(fleet.draw, map(int, sys.argv[2:])):
        rows.setdefault(machine.grade, []).append(scores(fleet, score, machine))
        show(f"{machine.number} {machine.grade}", rows[machine.grade][-1])
    for grade, found in rows.items():
        show(f"{grade}, median", np.median(found, axis=0))
        show(f"{grade}, worst", np.max(found, axis=0))


if __name__ == "__main__":
    main()
