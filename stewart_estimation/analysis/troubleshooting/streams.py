"""Stamps and streams"""

ROWS = {
    "{}_clock": (
        "That stream is on another clock than the legs.",
        "Stamp both from one clock, or use `--shift` or `--unit`.",
    ),
    "clock_stepped": (
        "The clock stepped by 5 ms or more. The estimator restarts; after a step back, it waits "
        "for the old time.",
        "Have the time service slew the clock.",
    ),
    "legs_lost_zero": (
        "Three or more legs jumped and stayed there, as when encoders restart. They are not used "
        "unless they jump back.",
        "Home the machine, then reset the estimator. Cut a log before the jump.",
    ),
    "legs_wrapped": (
        "A leg's counter has wrapped, or is read as unsigned. The legs are not used.",
        "Have the driver add up the signed differences of the counts. Then reset the estimator.",
    ),
    "{}_spikes": (
        "One channel jumped and came back; that sample is left out.",
        "If it is frequent, check the cable and its shielding, and how the driver reads counts.",
    ),
    "stamp_digits": (
        "The stamps have too few digits, as after a 32-bit float. They are used as they are.",
        "Keep whole nanoseconds or a 64-bit float.",
    ),
    "{}_dropped": (
        "50 or more samples came after the estimate had passed their stamps.",
        "Give all streams in the order of their stamps, or raise `inputs.max_wait`.",
    ),
    "legs_second_source": (
        "Another publisher's readings are among the legs', and are left out.",
        "Find it with `ros2 topic info --verbose`, and stop or remap it.",
    ),
    "legs_leapt": (
        "Three or more legs jumped and came back; those rows are left out.",
        "Check the driver, and look for a second publisher.",
    ),
    "{}_stale": (
        "The driver repeats readings with fresh stamps. The repeats are dropped, and the rest get "
        "new stamps if needed.",
        "Publish each reading once, stamped when it was taken.",
    ),
    "{}_bursts": (
        "Several samples come with one stamp, and are spread over the time before it.",
        "If the driver stamps a burst's first sample, calibrate to find that delay.",
    ),
    "{}_half_missing": (
        "Only one of accelerometer and gyroscope arrives, or their clocks differ.",
        "Check both topics.",
    ),
    "imu_attitude_only": (
        "The IMU's messages hold no acceleration and no rate.",
        "Switch on the device's raw output.",
    ),
    "imu_marked_absent": (
        "The IMU's messages hold data, but a covariance of -1 marks it as absent.",
        "Have the driver write 0 there.",
    ),
    "{}_clipping": (
        "That sensor has reached the end of its range.",
        "Choose a wider range.",
    ),
    "legs_gap": (
        "The stream has a gap of over five samples and 80 ms.",
        "Check the link, and the recorder's queue.",
    ),
    "imu_gap": (
        "The stream has a gap of over five samples and 80 ms.",
        "Check the link, and the recorder's queue.",
    ),
    "legs_repeats": (
        "Samples share a stamp, and are dropped.",
        "Save the times with more digits, and record only one source.",
    ),
    "imu_repeats": (
        "Samples share a stamp, and are dropped.",
        "Save the times with more digits, and record only one source.",
    ),
    "leg_missing": (
        "The log has no reading of a leg.",
        "Check `geometry.leg_names` against the recording.",
    ),
    "imu_missing": (
        "The log has no IMU sample with all six values.",
        "Check its columns, or use `--method gn`.",
    ),
    "no_imu": (
        "The log has no IMU, so the fuser ran on the legs alone.",
        "Use `--method ebdk` or `--method gn`.",
    ),
    "no_estimate": (
        "The log gave no usable estimate.",
        "See the message.",
    ),
    "samples_without_pose": (
        "Some leg samples fit no pose, and have no row in the estimate.",
        "Look for spikes or garbage in the readings.",
    ),
    "overconfident": (
        "Too few innovations lie inside their 2σ band.",
        "Check `legs.stddev`, and calibrate.",
    ),
    "beyond_band": (
        "Much of the motion is above [the band](analysis.md#the-band-in-which-an-estimate-holds) "
        "in which the estimate holds.",
        "Move more slowly, or use the IMU's own readings there.",
    ),
    "incoherent": (
        "Some points of a frequency response are mostly noise or distortion.",
        "Record for longer, or with larger tones.",
    ),
    "inseparable": (
        "Two axes are commanded in step, so coupling counts as gain.",
        "Give each axis frequencies of its own.",
    ),
}
