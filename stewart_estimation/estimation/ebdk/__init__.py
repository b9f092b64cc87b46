"""EKF-based direct kinematics (Zeng, Zhao and Dai): the pose from legs whose stamps jitter."""
