"""Nodes and hardware"""

ROWS = {
    "silent {}": (
        "Nothing arrives on that topic.",
        "Start its publisher or remap the topic, and check the message type.",
    ),
    "late {}": (
        "The stamps on that topic are over a second old when they arrive.",
        "Look for a queue before the node, synchronise the clocks, or for a bag set "
        "`use_sim_time`.",
    ),
    "malformed {}": (
        "Messages on that topic cannot be read, and are left out.",
        "Check the publisher's message definition.",
    ),
    "overloaded": (
        "The node leaves out messages, so that its output stays fresh.",
        "Lower their rate, or give the node more of a core. numba makes the estimators cheaper.",
    ),
    "behind": (
        "The node is behind its input, but [drops nothing](nodes.md#under-load).",
        "Play the bag more slowly, or use `stewart estimate`.",
    ),
    "unmatched_block": (
        "ROS ignores a section of the parameter file, because its name does not match this node.",
        "Name the section `/**`, or after the node's full name.",
    ),
    "zero_stamps": (
        "Messages have no stamp, so their time of arrival is used.",
        "Have the publisher fill `header.stamp`.",
    ),
    "no_clock": (
        "`use_sim_time` is set, and nothing arrives on `/clock`.",
        "Play the bag with `--clock`, or unset `use_sim_time`.",
    ),
    "leg_names": (
        "None of the joints that arrive is a leg.",
        "Set `geometry.leg_names` to the driver's names.",
    ),
    "legs_absent": (
        "Some legs have never been given a position.",
        "Check the driver, and the spelling of their names.",
    ),
    "no_positions": (
        "The messages hold no position of the legs.",
        "Have the driver publish positions.",
    ),
    "out_of_stroke": (
        "A leg reads beyond its limits.",
        "Check its sensor, `geometry.leg_offset`, `leg_min` and `leg_max`.",
    ),
    "refused": (
        "A command was out of reach, malformed or stale, and is not sent.",
        "See the message.",
    ),
    "bad_{}": (
        "`pose_controller` ignored that input: it is no valid pose, its path is not free, or the "
        "machine cannot move now.",
        "Fix what the message names, and send it again.",
    ),
    "cancelled": (
        "A move or a table of poses [was cancelled](moves.md#what-cancels-a-goal).",
        "Remove the cause, and start it again.",
    ),
    "giving_way": (
        "Holding a goal in `level` needs more stroke or speed than the legs have.",
        "Choose a goal nearer mid stroke, turn off `controller.hold_heave`, or raise "
        "`hardware.max_leg_speed` if the drives allow it.",
    ),
    "not_in_position": (
        "The planned move has ended, but the platform stays away from its goal.",
        "Check the drives, or raise `controller.tolerance`.",
    ),
    "not_enabled": (
        "The bridge refused to enable commands.",
        "Fix what the message names, and enable again.",
    ),
    "not_sent": (
        "The bridge cannot send its commands.",
        "Activate the controller or repair the link, as the message says.",
    ),
    "stopped": (
        "The stop service was called.",
        "Call `reset`, then `enable`.",
    ),
    "lagging": (
        "A leg is over half of `hardware.max_lag` behind its set points, so the move is slowed.",
        "If the device queues commands, lower `hardware.command_rate`. If the drives are slow, "
        "lower `hardware.max_leg_speed` or raise `hardware.max_lag`.",
    ),
    "hold_lag": (
        "A leg does not follow its set point, so commands are now disabled.",
        "Look for a jam or drives without power. For drives that lag or sag, raise "
        "`hardware.max_lag` or `hardware.following_tolerance`. Then enable commands again.",
    ),
    "hold_rival": (
        "Two publishers send different commands, so none is followed.",
        "Stop one of them.",
    ),
    "hold_singularity": (
        "A singularity lies between where the legs are and the command.",
        "Choose a way around it, for example through home.",
    ),
    "hold_displaced": (
        "The readings jumped, or changed during an outage, so commands are now disabled.",
        "Check that the machine is homed, then enable commands again.",
    ),
    "hold_{}": (
        "The bridge holds the machine: `feedback` or `commands` are stale, a leg is out of "
        "`stroke`, or the readings are `unsteady`.",
        "Restore that input, or check `hardware.leg_scale` and `hardware.leg_zero`.",
    ),
    "controller": (
        "The ros2_control controller has other joints or another interface.",
        "Give it the six legs alone, in the configured order, on `position`.",
    ),
    "link_down": (
        "The port or socket cannot be used; the bridge keeps trying.",
        "Check the device, its path and its permissions.",
    ),
    "device_silent": (
        "The link is open, and no new reading arrives.",
        "Check the device and its cable.",
    ),
    "backlog": (
        "The bridge was paused or is too slow, and dropped the lines that had queued up.",
        "Lower their rate, or give it more of a core.",
    ),
    "unknown_lines": (
        "The device's lines fit none of `hardware.lines.reports`.",
        "Check those formats, and the baud rate.",
    ),
    "no_exchange": (
        "The device does not answer clock requests, so its stamps are late by the link's delay.",
        "Check `hardware.lines.sync_request` and `sync_reply`.",
    ),
    "stranger": (
        "Datagrams from an unlisted address are ignored.",
        "If it is the device, add it to `hardware.udp.devices`.",
    ),
}
