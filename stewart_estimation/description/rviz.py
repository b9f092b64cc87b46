"""The shipped RViz layout, fitted to a machine."""

import numpy as np
import yaml

from stewart_estimation.config.machine import Config
from stewart_estimation.system.resources import resource_path

_SRS_SIZE = 1.6


def format_rviz(config: Config) -> str:
    """Set the frame prefix, and scale the view and the markers from the SRS's size."""
    layout = yaml.safe_load(resource_path("config/stewart.rviz").read_text(encoding="utf-8"))
    manager, geometry = layout["Visualization Manager"], config.geometry
    scale = geometry.size / _SRS_SIZE
    manager["Global Options"]["Fixed Frame"] = f"{config.frame_prefix}base_link"
    for display in manager["Displays"]:
        if "TF Prefix" in display:
            display["TF Prefix"] = config.frame_prefix.rstrip("/")  # RViz adds the slash
        for group in (display, display.get("Shape")):
            for key in ("Axes Length", "Axes Radius", "Cell Size"):
                if isinstance(group, dict) and key in group:
                    group[key] *= scale
    joints = np.vstack(
        [geometry.base_joints, geometry.home_pose.transform(geometry.platform_joints)]
    )
    view = manager["Views"]["Current"]
    view["Distance"] *= scale
    view["Focal Point"] = dict(zip("XYZ", joints.mean(axis=0).tolist(), strict=True))
    return yaml.safe_dump(layout, sort_keys=False)
