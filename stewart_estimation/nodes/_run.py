"""Runs a node from start-up to Ctrl-C."""

import gc
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from stewart_estimation.config.for_ros import arguments_for_ros
from stewart_estimation.model.errors import StewartError
from stewart_estimation.numerics import compiler

_EXIT_TIMEOUT = 3  # s; ros2 launch kills after 5

# When each signal to stop has arrived. The node ends a moment later, so a node that moves a machine
# checks this list, to stop sooner.
stop_requests: list[float] = []


def _spin_plainly(node: Node, is_over: Callable[[], bool]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not is_over():
        executor.spin_once(timeout_sec=0.1)


def _spin(node: Node, is_over: Callable[[], bool]) -> None:
    try:
        from rclpy.experimental import EventsExecutor  # half the cost for each message
    except ImportError:  # Humble, and early Jazzy
        _spin_plainly(node, is_over)
        return
    executor, stopped = EventsExecutor(), Future()

    def poll() -> None:
        if is_over() and not stopped.done():
            stopped.set_result(None)

    # This executor times out only when it is idle, which an overloaded node never is, so a timer
    # polls for the stop. In rclpy 7.1.6 it still needs a time-out, or it runs no callback.
    node.create_timer(0.2, poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
    executor.add_node(node)
    try:
        while not stopped.done():
            executor.spin_until_future_complete(stopped, timeout_sec=3600.0)
    finally:
        executor.shutdown()


def run_node(
    make_node: Callable[[], Node], has_coroutines: bool = False, closing_time: float = 0.0
) -> int:
    """Spin until `closing_time` seconds after SIGINT, SIGTERM or SIGHUP. The status is then 0.

    A node whose callbacks are coroutines gets the plain executor, which runs them in every release.
    """
    compiler.allow(False)  # until a node has seen that it can load the kernels without stalling
    stop_requests.clear()

    def request_stop(*_: Any) -> None:
        if not stop_requests:  # exit anyway if the node is stuck in a callback
            signal.signal(signal.SIGALRM, lambda *_: os._exit(0))
            signal.alarm(_EXIT_TIMEOUT)
        stop_requests.append(time.monotonic())

    def is_over() -> bool:
        return bool(stop_requests) and time.monotonic() >= stop_requests[0] + closing_time

    signals = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # a lost terminal, unless under nohup
        signals.append(signal.SIGHUP)
    for number in signals:
        signal.signal(number, request_stop)
    try:
        with arguments_for_ros(sys.argv) as arguments:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"ROS cannot use its arguments or parameter file: {error}", file=sys.stderr)
        return 1
    node = None
    try:
        node = make_node()
        gc.freeze()  # otherwise a full collection scans every module, and delays samples
        (_spin_plainly if has_coroutines else _spin)(node, is_over)
        return 0
    except StewartError as error:
        get_logger("stewart_estimation").error(str(error))
        return 1
    finally:
        # `ros2 launch` repeats the terminal's SIGINT, perhaps after Python drops its handlers.
        for number in signals:
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
        signal.alarm(0)
