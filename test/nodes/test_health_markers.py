def test_the_markers_follow_this_machines_diagnostics_and_estimate(ros, srs):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from nav_msgs.msg import Odometry
    from visualization_msgs.msg import Marker, MarkerArray

    ros.start("health_markers", srs.updated({"frame_prefix": "a_"}), "-r", "__ns:=/a")
    drawings = ros.collect(MarkerArray, "/a/model/markers")
    diagnostics = ros.publisher(DiagnosticArray, "/diagnostics", subscribers=2)
    estimates, estimate = ros.publisher(Odometry, "/a/odom"), Odometry()
    estimate.pose.pose.position.z = 2.4
    estimate.pose.covariance[::7] = 1e-8
    faults = [
        DiagnosticStatus(name=f"{ns}/ukf_fuser", hardware_id=ns, level=b"\1", message=message)
        for ns, message in [("/a", "leg_3 is frozen"), ("/b", "leg_5 is frozen")]
    ]

    def send():
        estimates.publish(estimate)
        diagnostics.publish(DiagnosticArray(status=faults))

    def groups(drawing, action=Marker.ADD):
        return {marker.ns for marker in drawing.markers if marker.action == action}

    def complete():
        return drawings and {"leg_3", "covariance"} <= groups(drawings[-1]) and drawings[-1]

    drawing = ros.repeat_until(send, complete, "a red leg", period=0.1)
    assert groups(drawing) == {"leg_3", "covariance", "findings"}
    assert all(marker.header.frame_id.startswith("a_") for marker in drawing.markers)
    assert any("leg_3 is frozen" in marker.text for marker in drawing.markers)

    ros.wait_for(lambda: groups(drawings[-1]) == {"findings"}, "stale markers to go")
    assert drawings[-1].markers[0].text == "no estimate on /a/odom"
    assert any("leg_3" in groups(drawing, Marker.DELETE) for drawing in drawings)
