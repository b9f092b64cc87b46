from stewart_estimation.description.deployments import DEPLOYMENTS, DISPLAY_NODES
from support.launching import ros2_launch


def test_sim_launch_runs_in_a_namespace(ros, tmp_path):
    from nav_msgs.msg import Odometry

    with ros2_launch(tmp_path, "sim.launch.py", "namespace:=left", "profile:=mp2"):
        odometry = ros.collect(Odometry, "/left/odom")
        for name in DEPLOYMENTS["sim"] + DISPLAY_NODES:
            ros.wait_for_status(f"left/{name}")
        ros.wait_for(lambda: odometry and abs(odometry[-1].twist.twist.angular.x) > 0.03, "motion")
        assert odometry[-1].header.frame_id == "left/base_link"
        assert "mp2" in [pair.value for pair in ros.statuses("left/motion_profile")[-1].values]
