"""Live nodes, each set up wrongly in several ways at once.

`/diagnostics` carries the messages of findings, but not their codes. So each node is started
through this file, which prints the code beside each message. A code counts once its message has
been published.
"""

import itertools
import json
import math
import runpy
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

_UDP = {"hardware.udp.devices": ["127.0.0.1:{device}"], "hardware.udp.listen": "127.0.0.1:{listen}"}
# A namespace, the node, its shipped config, changes to that, and the codes that it must give.
_NODES = {
    "names": ("forward_kinematics", "srs", {}, ["leg_names", "zero_stamps"]),
    "absent": (
        "forward_kinematics",
        "srs",
        {},
        ["legs_absent", "out_of_stroke", "late legs/state"],
    ),
    "empty": ("forward_kinematics", "srs", {}, ["no_positions", "no_clock", "unmatched_block"]),
    "far": ("inverse_kinematics", "srs", {}, ["refused"]),
    "loop": ("pose_controller", "srs", {}, ["bad_goal", "no_feedback", "silent vision/pose"]),
    "eyes": ("stereo_pose", "zuo", {}, ["no_images", "unpaired"]),
    "armed": (
        "hardware_bridge",
        "hardware_ros2_control",
        {"hardware.enable_commands": True},
        ["not_sent", "controller"],
    ),
    "unlimited": (
        "hardware_bridge",
        "hardware_serial",
        {
            "hardware.serial.port": "{folder}/absent",
            "hardware.enable_commands": True,
            "hardware.max_leg_speed": None,
        },
        ["not_enabled"],
    ),
    "unplugged": (
        "hardware_bridge",
        "hardware_serial",
        {"hardware.serial.port": "{folder}/absent"},
        ["link_down", "stopped"],
    ),
    "udp": (
        "hardware_bridge",
        "hardware_udp",
        _UDP,
        ["device_silent", "stranger", "unknown_lines", "no_exchange", "backlog"],
    ),
}
NODE_CODES = {code for *_, codes in _NODES.values() for code in codes}


def _start(namespace, folder, stack, **blanks):
    from stewart_estimation.config.file import format_config
    from stewart_estimation.nodes._processes import stop_with_parent
    from support.machines import shipped

    node, config, keys, _ = _NODES[namespace]

    def filled(value):
        if isinstance(value, list):
            return list(map(filled, value))
        return value.format(folder=folder, **blanks) if isinstance(value, str) else value

    keys = {key: filled(value) for key, value in keys.items()}
    text = format_config(shipped(config).updated(keys))
    arguments = ["--params-file", folder / f"{namespace}.yaml", "-r", f"__ns:=/{namespace}"]
    if namespace == "empty":
        text += f"/{node}:\n  ros__parameters:\n    legs.stddev: 1.0e-4\n"
        arguments += ["-p", "use_sim_time:=true"]
    arguments[1].write_text(text, encoding="utf-8")
    process = subprocess.Popen(
        [sys.executable, __file__, node, "--ros-args", *arguments],
        stdout=stack.enter_context((folder / f"{namespace}.txt").open("w")),
        preexec_fn=stop_with_parent,
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def _missing_codes(ros, folder, namespace):
    node, _, _, codes = _NODES[namespace]
    published = " ".join(status.message for status in ros.statuses(f"{namespace}/{node}"))
    lines = (folder / f"{namespace}.txt").read_text().split("\n")[:-1]
    given = (json.loads(line) for line in lines if line.startswith('["'))
    return set(codes) - {code for code, message in given if message in published}


def provoke_nodes(ros, folder):
    import pytest
    from geometry_msgs.msg import PoseStamped
    from rcl_interfaces.msg import ParameterValue
    from rcl_interfaces.srv import GetParameters
    from sensor_msgs.msg import Image, JointState
    from std_msgs.msg import Float64MultiArray
    from std_srvs.srv import Trigger

    pytest.importorskip("cv2", reason='needs the "vision" extra')
    pytest.importorskip("serial", reason='needs the "serial" extra')
    legs = [f"leg_{number}" for number in range(1, 7)]
    far, no_rotation, home = PoseStamped(), PoseStamped(), PoseStamped()
    home.pose.position.z = 2.4
    far.pose.position.z = no_rotation.pose.position.z = 9.0
    no_rotation.pose.orientation.w = 0.0
    late = JointState(name=legs[:5], position=[3.5] * 5)
    messages = [
        ("/names/legs/state", JointState(name=["wheel"], position=[0.0])),
        ("/absent/legs/state", late),
        ("/empty/legs/state", JointState(name=legs)),
        ("/far/pose/command", far),
        ("/loop/pose/goal", home),
        ("/loop/pose/goal", no_rotation),
    ]
    publishers = {t: ros.node.create_publisher(type(m), t, 10) for t, m in dict(messages).items()}
    cameras = [
        ros.node.create_publisher(Image, f"/eyes/{s}/image_raw", 1) for s in ("left", "right")
    ]
    # A ros2_control controller that does not tell its joints.
    controller = "/armed/forward_position_controller"
    ros.node.create_subscription(Float64MultiArray, f"{controller}/commands", lambda _: None, 1)
    no_value = GetParameters.Response(values=[ParameterValue()])
    ros.node.create_service(GetParameters, f"{controller}/get_parameters", lambda *_: no_value)
    with ExitStack() as stack:
        device, stranger, spare = (
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(3)
        )
        for each in (device, stranger, spare):
            each.bind(("127.0.0.1", 0))
        bridge = spare.getsockname()
        spare.close()
        ports = {"device": device.getsockname()[1], "listen": bridge[1]}
        processes = {name: _start(name, folder, stack, **ports) for name in _NODES}
        ros.call(Trigger, "/unplugged/hardware_bridge/stop")

        missing, turns = set(NODE_CODES), itertools.count()

        def send():
            far.header.stamp = ros.node.get_clock().now().to_msg()
            late.header.stamp = ros.node.get_clock().now().to_msg()
            late.header.stamp.sec -= 3
            for topic, message in messages:
                publishers[topic].publish(message)
            missing.intersection_update(c for n in _NODES for c in _missing_codes(ros, folder, n))
            for lag, camera in enumerate(cameras if "no_images" not in missing else ()):
                image = Image()
                image.header.stamp = ros.node.get_clock().now().to_msg()
                image.header.stamp.sec -= 100 * lag
                camera.publish(image)
            # Each of these hides the finding before it, so they take turns.
            if "device_silent" not in missing:
                sender = stranger if "stranger" in missing else device
                reading = f"D1 {time.monotonic_ns() // 1000 % 2**32} 150000\n"
                line = "hello\n" if missing & {"stranger", "unknown_lines"} else reading
                for _ in range(10):
                    sender.sendto(line.encode(), bridge)
            if "backlog" in missing and "no_exchange" not in missing and next(turns) % 15 == 0:
                processes["udp"].send_signal(signal.SIGSTOP)
                time.sleep(1.0)
                processes["udp"].send_signal(signal.SIGCONT)

        ros.repeat_until(send, lambda: not missing, missing, period=0.2)


def _run_node_and_print_findings():
    from stewart_estimation import nodes
    from stewart_estimation.model.status import Finding

    make, seen = Finding.__init__, set()

    def make_and_print(finding, *arguments, **named):
        make(finding, *arguments, **named)
        if (pair := (finding.code, finding.message)) not in seen:
            seen.add(pair)
            print(json.dumps(pair), flush=True)

    Finding.__init__ = make_and_print
    # A node that was slow to start waits longer for its peers before it warns. Do not wait.
    nodes.STARTED_AT = math.inf
    runpy.run_module(f"stewart_estimation.nodes.{sys.argv.pop(1)}", run_name="__main__")


if __name__ == "__main__":
    _run_node_and_print_findings()
