"""A private ROS domain on localhost, for demos, tests and benchmarks."""

import os
import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from stewart_estimation.model.errors import StewartError

# Each of these could lead discovery off this host.
_DISCOVERY_SETTINGS = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "CYCLONEDDS_URI",
)


def _claim_domain() -> tuple[int, socket.socket]:
    """A domain with no participant here, and a socket that reserves it until it is closed."""
    for domain in random.SystemRandom().sample(range(1, 101), 100):
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        first_port = 7400 + 250 * domain  # RTPS: participants start at +10; +5 is never used
        claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", first_port + 5))
            for port in range(first_port + 10, first_port + 26, 2):
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            return domain, claim
    raise StewartError("no ROS domain is free on this host; stop some ROS programs and try again")


@contextmanager
def isolated_domain() -> Iterator[int]:
    """Put the ROS contexts and child processes that start inside the block in a private domain."""
    domain, claim = _claim_domain()
    saved = dict(os.environ)
    for name in _DISCOVERY_SETTINGS:
        os.environ.pop(name, None)
    os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":  # it predates the discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):  # its router may reach other hosts
        os.environ["RMW_IMPLEMENTATION"] = "rmw_fastrtps_cpp"
    try:
        yield domain
    finally:
        os.environ.clear()
        os.environ.update(saved)
        claim.close()
