"""Reading a recording"""

ROWS = {
    "time_unit": (
        "The unit of a log's times was guessed, or a device's time runs at the wrong pace.",
        "Give `--unit t=UNIT`, or set `hardware.lines.time_unit`.",
    ),
    "last_lines": (
        "The file's last lines are cut short or are no samples, and are left out.",
        "",
    ),
    "unused_pose": (
        "Pose columns are left out, as nothing says what they are.",
        "Name them `command_x`, `pose_x` or `truth_x` and so on, or use `--column`.",
    ),
    "layout": (
        "Says which columns or topics were taken for which stream, and in which units.",
        "If that is wrong, use `--column`, `--unit` or `--topic`.",
    ),
    "unused_table": (
        "A file, a sheet or a variable gives no stream.",
        "To use it, give `--column` or `--topic`.",
    ),
    "stamp_outlier": (
        "A sample's time is far from its neighbours', so it is left out.",
        "If it is frequent, check the driver's stamps.",
    ),
    "bag_count": (
        "A bag lists more messages of a topic than could be read.",
        "Copy the bag again, and check that the topic had one type throughout.",
    ),
    "bag_cut": (
        "An MCAP file is cut short, and was read up to the cut.",
        "Copy it again. Stop a recorder with Ctrl-C.",
    ),
    "unused_key": (
        "Keys of Kalibr's `imu.yaml` are ignored.",
        "",
    ),
    "still_poses": (
        "The table has no times, so each row is taken as a still pose.",
        "",
    ),
}
