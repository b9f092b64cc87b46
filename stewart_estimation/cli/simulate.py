"""Write a simulated log, with its truth."""

import argparse

from stewart_estimation.cli._common import (
    add_common_arguments,
    add_force_argument,
    positive,
    print_result,
)
from stewart_estimation.cli._progress import Progress
from stewart_estimation.config.file import load_config
from stewart_estimation.logs.bag_writer import is_mcap, write_bag
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.logs.reading.overwriting import refuse_recording
from stewart_estimation.simulation.profiles import PROFILE_HELP, is_table, load_profile
from stewart_estimation.simulation.simulator import simulate
from stewart_estimation.system.files import check_new_folder, check_output, refuse_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="LOG", help="a new folder, or FILE.mcap")
    parser.add_argument("--profile", help=f"{PROFILE_HELP} (default: the config's, else mp1)")
    parser.add_argument(
        "--duration", type=positive, metavar="S", help="default: a table's own length, else 60"
    )
    parser.add_argument("--seed", type=int, help="default: the config's, else 0")
    parser.add_argument(
        "--actuators", action="store_true", help="follow the profile through the actuator model"
    )
    add_force_argument(parser)
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    config, as_bag = load_config(arguments.config), is_mcap(arguments.out)
    profile = arguments.profile or config.profile
    refuse_overwrite(arguments.out, [arguments.config, *([profile] if is_table(profile) else [])])
    (check_output if as_bag else check_new_folder)(arguments.out)
    if not arguments.force:
        refuse_recording(arguments.out, "simulate")
    duration = arguments.duration or getattr(
        load_profile(config, profile, driven=arguments.actuators), "duration", 60.0
    )
    with Progress("simulating") as progress, progress.ticking():
        log = simulate(config, profile, duration, arguments.seed, actuators=arguments.actuators)
        if as_bag:
            write_bag(arguments.out, log, config)
        else:
            write_log(arguments.out, log, config.geometry.leg_names)
    counts = {name: len(series) for name, series in log.streams().items()}
    text = f"Wrote {duration:g} s to {arguments.out}"
    print_result(arguments, {"out": arguments.out, "samples": counts}, text)
    return 0
