"""Reading a recording"""

ROWS = {
    "time_unit": (
        "The unit of a log's times was guessed, or a device's time runs at the wrong pace.",
        "If the guess is wrong, give `--unit t=UNIT`; for a device, set "
        "`hardware.lines.time_unit`.",
    ),
    "last_lines": (
        "The file's last lines are cut short or are no samples, and are left out.",
        "Nothing.",
    ),
    "unused_pose": (
        "Pose columns are left out, as nothing says what they are.",
        "Name them `command_x`, `pose_x` or `truth_x` and so on, or use `--column`.",
    ),
    "still_poses": (
        "The table has no times, so each row is taken as a still pose.",
        "Nothing.",
    ),
}
