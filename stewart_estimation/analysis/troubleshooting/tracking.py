"""Calibration from a tracker, and cameras"""

ROWS = {
    "unidentified": (
        "The poses leave some of the geometry undetermined.",
        "Add poses that move and turn further on all six axes.",
    ),
    "outliers": (
        "Over a tenth of the poses were rejected.",
        "Check the tracker's line of sight, and that the platform had settled.",
    ),
    "no_gain": (
        "On held-out poses the result is no better than the drawing.",
        "Keep the old config, or measure more poses, more precisely.",
    ),
    "frames_and_cameras": (
        "The tracker's frames were solved for in a config that has cameras.",
        "If the poses did not come from those cameras, run `stewart calibrate cameras` again.",
    ),
    "no_images": (
        "A camera's topic is silent.",
        "Start its driver, or remap the topic.",
    ),
    "unpaired": (
        "No left and right images have stamps close enough together.",
        "Trigger the cameras together.",
    ),
}
