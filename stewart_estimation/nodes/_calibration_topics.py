"""How the calibrator hands a calibration to the running estimators.

calibration/config has the changed keys, and the stamp from which they hold. calibration/switch
announces that stamp, so that a pose loop can hold still. Each estimator then answers on
calibration/applied. A node that a switch would disturb repeats its reason on calibration/veto, and
the calibrator then waits.
"""

import json
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import ConfigError

CONFIG_TOPIC = "calibration/config"
SWITCH_TOPIC = "calibration/switch"
APPLIED_TOPIC = "calibration/applied"
VETO_TOPIC = "calibration/veto"
# Latched, so that an estimator that restarts gets the calibration again.
CONFIG_QOS = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
# Other keys may differ from node to node, and stay as each node was given them.
_CALIBRATED = ("gravity", "geometry.", "legs.", "imu.", "base_imu.")


def config_message(original: Config, calibrated: Config, from_ns: int) -> String:
    old = original.to_parameters()
    changes = {
        key: value
        for key, value in calibrated.to_parameters().items()
        if key.startswith(_CALIBRATED) and value != old.get(key)
    }
    return String(data=json.dumps({"from_ns": from_ns, "changes": changes}))


def config_in(message: String, original: Config) -> tuple[Config, int]:
    """The calibrated config, and the stamp from which it holds. Raises ConfigError."""
    try:
        content: Any = json.loads(message.data)
        changes, from_ns = dict(content["changes"]), int(content["from_ns"])
        if not 0 <= from_ns < 2**31 * 10**9:
            raise ValueError
    except (ValueError, TypeError, KeyError, OverflowError):
        raise ConfigError(f"the message on {CONFIG_TOPIC} is not the calibrator's") from None
    if others := [key for key in changes if not str(key).startswith(_CALIBRATED)]:
        raise ConfigError(f"{others[0]} cannot change while a node runs")
    return original.updated(changes), from_ns
