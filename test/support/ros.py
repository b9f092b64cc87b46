"""Real nodes in child processes, and a real node here that talks to them over DDS."""

import time
from contextlib import contextmanager

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameterTypes
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Imu, JointState

from stewart_estimation.config.file import format_config
from stewart_estimation.nodes import _messages as messages
from stewart_estimation.nodes._isolation import isolated_domain
from stewart_estimation.nodes._processes import NodeProcess, stop_nodes

START_NS = 1_700_000_000_000_000_000
LEG_NAMES = [f"leg_{number}" for number in range(1, 7)]


class Harness:
    def __init__(self, folder, context):
        self.node = rclpy.create_node("harness", context=context)
        self.processes = []
        self._folder = folder
        self._full_names = {}
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._diagnostics = self.collect(DiagnosticArray, "/diagnostics", wait=False)

    def start(self, name, config=None, *ros_arguments, sheds=False):
        """Unless it `sheds`, the node takes every message, however long a busy host stalls it."""
        arguments = [*ros_arguments, *([] if sheds else ["-p", "inputs.shed_load:=false"])]
        if config is not None:
            path = self._folder / f"{name}_{len(self.processes)}.yaml"
            path.write_text(format_config(config), encoding="utf-8")
            arguments = ["--params-file", str(path), *arguments]
        self.processes.append(NodeProcess(name, arguments))
        remaps = dict(word.split(":=") for word in arguments if word.startswith("__"))
        namespace = remaps.get("__ns", "").rstrip("/")
        self._full_names[self.processes[-1]] = f"{namespace}/{remaps.get('__node', name)}"
        return self.processes[-1]

    def settle(self):
        """Wait until every running node has matched all our publishers and subscriptions.

        Each side matches on its own, and what is sent before both have is lost. DDS announces
        endpoints in order, so a node that answers a new client knows all that came before it.
        """
        for node, name in self._full_names.items():
            if node.process.poll() is None:
                self._ping(node.process, name)

    def _ping(self, process, name):
        client = self.node.create_client(GetParameterTypes, f"{name}/get_parameter_types")
        calls, next_call = [], 0.0

        def answered():
            nonlocal next_call
            if client.service_is_ready() and time.monotonic() > next_call:  # a call can be lost too
                calls.append(client.call_async(GetParameterTypes.Request()))
                next_call = time.monotonic() + 1.0
            return process.poll() is not None or any(call.done() for call in calls)

        self.wait_for(answered, f"an answer from {name}")
        self.node.destroy_client(client)

    def wait_for(self, condition, what="the condition", timeout=90.0):
        """Spin until `condition()` is true, and return its value."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            has_crashed = any(
                p.process.poll() and "Traceback" in p.output() for p in self.processes
            )
            if has_crashed or time.monotonic() > deadline:
                outputs = "\n".join(f"{p.name}: {p.output()}" for p in self.processes)
                raise AssertionError(f"gave up waiting for {what}\n{outputs}")
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def repeat_until(self, action, condition, what="the condition", period=0.02):
        """Two nodes can take seconds more to find each other: send until the chain answers."""
        due = 0.0

        def done():
            nonlocal due
            if not (result := condition()) and time.monotonic() >= due:
                due = time.monotonic() + period
                action()
            return result

        return self.wait_for(done, what)

    def collect(self, message_type, topic, wait=True):
        """A list that grows with the topic's messages."""
        received = []
        self.node.create_subscription(message_type, topic, received.append, QoSProfile(depth=5000))
        if wait:
            self.wait_for(lambda: self.node.count_publishers(topic), f"a publisher of {topic}")
            self.settle()
        return received

    def publisher(self, message_type, topic, qos=1000, subscribers=1):
        """A publisher whose very first message arrives."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.settle()
        self.wait_for(
            lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber of {topic}"
        )
        return publisher

    def statuses(self, name):
        """The node's diagnostics so far."""
        return [s for m in self._diagnostics for s in m.status if s.name == f"/{name.lstrip('/')}"]

    def says(self, name, text=""):
        """A condition: the node's diagnostics from now on that hold `text`."""
        seen = len(self.statuses(name))
        return lambda: [s for s in self.statuses(name)[seen:] if text in s.message]

    def wait_for_status(self, name, text=""):
        """The next diagnostic that holds `text`. With no text, one that is made after this call."""
        if not text:  # the next to arrive may be from before what the test has just done
            self.settle()
            self._drain()
        return self.wait_for(self.says(name, text), f"{name} to report {text!r}")[0]

    def _drain(self):
        count = None
        while count != len(self._diagnostics):
            count = len(self._diagnostics)
            for _ in range(2 * len(list(self.node.subscriptions))):  # each gets its turn
                self._executor.spin_once(timeout_sec=0.0)

    def call(self, service_type, name, request=None):
        client = self.node.create_client(service_type, name)
        self.wait_for(client.service_is_ready, name)
        self.settle()
        future = client.call_async(request or service_type.Request())
        self.wait_for(future.done, f"the reply of {name}")
        return future.result()

    def sensor_publishers(self, qos=1000, namespace=""):
        return {
            "legs": self.publisher(JointState, f"{namespace}/legs/state", qos),
            "imu": self.publisher(Imu, f"{namespace}/imu/data_raw", qos),
        }

    def play(self, samples, publishers, outputs, lead=0.5):
        """Publish as fast as the node answers, at most `lead` seconds ahead of `outputs`.

        `lead` must exceed `inputs.max_wait`, or a node that waits for a sensor never answers.
        """
        first_ns = None
        for stamp_ns, stream, row in samples:
            if stream not in publishers:
                continue
            first_ns = START_NS + stamp_ns if first_ns is None else first_ns
            needed_ns = START_NS + stamp_ns - lead * 1e9
            self.wait_for(
                lambda n=needed_ns, f=first_ns: (
                    (messages.stamp_of(outputs[-1]) if outputs else f) >= n
                ),
                "the node to keep up",
            )
            publishers[stream].publish(sensor_message(START_NS + stamp_ns, stream, row))


def sensor_message(stamp_ns, stream, row):
    if stream == "legs":
        return messages.joint_message(stamp_ns, LEG_NAMES, row)
    return messages.imu_message(stamp_ns, "imu_link", row)


@contextmanager
def harness(folder):
    with isolated_domain():
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        running = Harness(folder, context)
        try:
            yield running
        finally:
            stop_nodes(running.processes)
            running.node.destroy_node()
            context.try_shutdown()
