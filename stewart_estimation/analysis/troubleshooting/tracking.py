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
    "angle_convention": (
        "The tracker's attitudes follow another convention, which the fit has used.",
        "For other commands, convert them to quaternions x, y, z, w.",
    ),
    "poor_pose_fit": (
        "After the fit, held-out attitudes are still more than 8 mrad off.",
        "Check what the tracker's angles mean, that the platform had settled, and the joints.",
    ),
    "lens_corrected": (
        "The images are rectified, or the distortion was in another order. The new config "
        "corrects that.",
        "Give `stereo_pose` the same kind of images.",
    ),
    "poor_lens_fit": (
        "The images fit to more than 0.25 px, so the camera's pose may be far off.",
        "Check the camera's matrix and distortion, then the poses and the markers.",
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
