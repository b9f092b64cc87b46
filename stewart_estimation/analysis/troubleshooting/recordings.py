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
    "layout": (
        "Says which columns or topics were taken for which stream, and in which units.",
        "If that is wrong, use `--column`, `--unit` or `--topic`.",
    ),
    "unused_table": (
        "A file, a sheet or a variable of the log gives no stream; the message says why.",
        "To use it, name its columns with `--column`, or choose it with `--topic STREAM=FILE`.",
    ),
    "stamp_outlier": (
        "A sample's time is far from those around it, and the sample is left out.",
        "Nothing, if it is rare. Otherwise look at how the driver stamps its samples.",
    ),
    "bag_count": (
        "A bag lists more messages of a topic than could be read.",
        "Copy the bag again, and check that the topic had one type throughout.",
    ),
    "bag_cut": (
        "An MCAP file has no proper end. It was read up to the cut.",
        "If it is an incomplete copy, copy it again. Stop a recorder with Ctrl-C, so that it can "
        "finish the file.",
    ),
    "unused_key": (
        "The config has keys of Kalibr's `imu.yaml` that mean nothing here.",
        "Nothing; the message says what takes their place.",
    ),
    "still_poses": (
        "The table has no times, so each row is taken as a still pose.",
        "Nothing.",
    ),
}
