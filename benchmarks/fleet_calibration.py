"""`calibrate machine` on the fleet: random machines from a simulator that shares no code with ours.

python benchmarks/fleet_calibration.py FLEET_FOLDER gain|change NUMBER...

`gain` calibrates on 150 s of ordinary work, and scores the fuser on other motions. `change` then
looks for a heavier payload, a lighter one, and wear, in 90 s of motion. The fleet needs numba.
"""

import argparse
import importlib
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import stewart_estimation as se

_WEAR = 2e-4 * np.eye(6)[2]


def gain(fleet: Any, score: Any, numbers: list[int]) -> None:
    found = []
    for number in numbers:
        for result in score.scores("day", fleet.draw(number), {"tones": 40, "steps": 50}):
            found.append(result)
            print(score.row(result), flush=True)
    for grade in fleet.IMU_GRADES:
        if of_grade := [result for result in found if result.machine.grade == grade]:
            print(f"{grade}: {score.summary(of_grade)}")


def change(fleet: Any, score: Any, numbers: list[int]) -> None:
    def calibrated(config: se.Config, machine: Any, motion: str, seconds: int, seed: int) -> Any:
        log = fleet.record(machine, motion, seconds, seed)
        arrays = se.Log.from_arrays(legs=(log.t, log.legs), imu=(log.imu_t, log.imu))
        return se.calibrate_machine(config, arrays)

    for number in numbers:
        machine = fleet.draw(number)
        with tempfile.TemporaryDirectory() as folder:
            drawing = se.load_config(score.save_config(Path(folder) / "a.yaml", machine.config()))
        config = calibrated(drawing, machine, "excite", 100, 0).config
        cases = {
            "unchanged": machine,
            "40% heavier": machine.loaded(1.4),
            "half as heavy": machine.loaded(0.5),
            "0.2 mm of wear": replace(machine, play=machine.play + _WEAR),
        }
        for name, changed in cases.items():
            flaws = calibrated(config, changed, "tones", 90, 2).flaws
            said = [flaw.message.partition(";")[0].partition(", unless")[0] for flaw in flaws]
            print(f"{number:4} {machine.grade:10} {name:15} {'; '.join(said)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="the one with fleet.py and score.py")
    parser.add_argument("study", choices=("gain", "change"))
    parser.add_argument("numbers", nargs="+", type=int)
    arguments = parser.parse_args()
    sys.path.insert(0, arguments.folder)
    fleet, score = map(importlib.import_module, ("fleet", "score"))
    {"gain": gain, "change": change}[arguments.study](fleet, score, arguments.numbers)


if __name__ == "__main__":
    main()
