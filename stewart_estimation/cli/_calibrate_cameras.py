"""Find both cameras' poses, from images of the platform at known poses.

The folder LOG holds left/ and right/, each with one image for every row of pose.csv, in the order
of the numbers in their names. Without pose.csv, the poses come from legs.csv.
"""

import argparse
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.cli._common import add_common_arguments, print_result, tell
from stewart_estimation.cli._logs import (
    add_log_arguments,
    open_recording,
    protect_inputs,
    tell_findings,
)
from stewart_estimation.config.file import format_config, load_config
from stewart_estimation.config.machine import Config
from stewart_estimation.config.sections.vision import SIDES
from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.leg_errors import LegErrors
from stewart_estimation.model.log import Log
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding
from stewart_estimation.system.files import refuse_overwrite, write_text
from stewart_estimation.vision.images import read_image

_IMAGE_SUFFIXES = (".png", ".pgm", ".ppm", ".bmp", ".tif", ".tiff", ".jpg", ".jpeg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    parser.add_argument("--out", required=True, metavar="FILE.yaml", help="the new config")
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from stewart_estimation.vision.lens_check import locate_with_lens_check  # loads SciPy

    config = load_config(arguments.config)
    config.vision.require("camera_matrix")
    protect_inputs(arguments, arguments.out)
    with open_recording(arguments, config, still_poses=True) as recording:
        tell_findings(f for f in recording.findings if not _is_about_the_images(f))
        poses = _known_poses(config, recording.load())
    changes: dict[str, Any] = {}
    result, lines = {"out": arguments.out, "warnings": []}, []
    for side in SIDES:
        files = _image_files(Path(arguments.log) / side, len(poses.position))
        refuse_overwrite(arguments.out, files)
        images = partial(map, read_image, files)
        camera = locate_with_lens_check(config.vision, side, images, poses)
        fit, changes[f"vision.{side}.distortion"] = camera.fit, camera.distortion
        tell_findings(camera.findings)
        result["warnings"] += [finding.message for finding in camera.findings]
        for index in np.flatnonzero(~fit.used):
            tell(f"warning: {files[index]} is left out; it does not show the markers at its pose")
        found = {"position": fit.pose.position, "rpy": fit.pose.rpy}
        changes.update({f"vision.{side}.{key}": value for key, value in found.items()})
        result[side] = {**found, "residual": fit.residual, "images": int(fit.used.sum())}
        lines.append(
            f"{side}: at {np.round(fit.pose.position, 4).tolist()} m, from {fit.used.sum()} "
            f"images that fit to {fit.residual:.2g} px"
        )
    if config.vision.has_frames:
        changes |= {f"vision.{name}": np.zeros(6) for name in vars(config.vision.frames)}
        lines.append(
            "The cameras measure platform in base_link, so the tracker's frames are reset."
        )
    write_text(arguments.out, format_config(config.updated(changes)))
    print_result(arguments, result, "\n".join([*lines, f"Wrote {arguments.out}"]))
    return 0


def _is_about_the_images(finding: Finding) -> bool:
    """Whether a finding says that left/ or right/ is unused, which is untrue here."""
    return finding.message.startswith(f"left out: {', '.join(SIDES)} in ")


def _known_poses(config: Config, log: Log) -> Pose:
    from stewart_estimation.calibration.geometry.config import settled_readings  # loads SciPy

    if log.pose is not None:
        return config.vision.platform_pose(log.pose.poses())
    if log.legs is None:
        raise LogError("the folder needs pose.csv or legs.csv, with a row for each pair of images")
    tell("warning: the poses come from the legs, so the cameras inherit the drawing's errors")
    geometry, poses = config.geometry, []
    errors = LegErrors(geometry, config.legs, config.gravity)
    for readings in settled_readings(config, log.legs.values):
        pose = geometry.home_pose
        for _ in range(2):  # the legs' sag depends on the pose
            pose = solve_pose(geometry, errors.resting_coordinates(readings, pose), pose)
        poses.append(pose)
    return Pose([pose.position for pose in poses], [pose.orientation for pose in poses])


def _image_files(folder: Path, count: int) -> list[Path]:
    files = [file for file in folder.glob("[!.]*") if file.suffix.lower() in _IMAGE_SUFFIXES]
    if len(files) != count:
        raise LogError(f"{folder} holds {len(files)} images for {count} poses; give one for each")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(30), file.name))
