"""Write a simulated log, with its truth."""

import argparse

from stewart_estimation.cli._common import add_common_arguments, positive, print_result
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.model.config_file import load_config
from stewart_estimation.simulation.profiles import PROFILES
from stewart_estimation.simulation.simulator import simulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="LOG", help="a new folder")
    parser.add_argument("--profile", choices=PROFILES, help="default: the config's, else mp1")
    parser.add_argument("--duration", type=positive, default=60.0, metavar="S", help="default: 60")
    parser.add_argument("--seed", type=int, help="default: the config's, else 0")
    parser.add_argument(
        "--actuators", action="store_true", help="follow the profile through the actuator model"
    )
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    log = simulate(
        load_config(arguments.config),
        arguments.profile,
        arguments.duration,
        arguments.seed,
        actuators=arguments.actuators,
    )
    write_log(arguments.out, log)
    counts = {name: len(series) for name, series in log.streams().items()}
    text = f"Wrote {arguments.duration:g} s to {arguments.out}"
    print_result(arguments, {"out": arguments.out, "samples": counts}, text)
    return 0
