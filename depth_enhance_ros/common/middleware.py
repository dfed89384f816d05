"""Which middleware ROS uses, and what its own documentation advises when large messages are lost."""

import os
from collections.abc import Mapping

VARIABLE = "RMW_IMPLEMENTATION"
FAST_DDS = "fastrtps"
# By a part of the implementation's name. Each goes on from a sentence about a camera.
REMEDIES = {
    FAST_DDS: "give its driver our Fast DDS profile",
    "cyclonedds": "enlarge Cyclone's buffers: sysctl -w net.core.rmem_max=8388608 net.core.rmem_default=8388608",
    "zenoh": "give the router and all nodes ZENOH_CONFIG_OVERRIDE='transport/shared_memory/enabled=true'",
}


def middleware(environment: Mapping[str, str] = os.environ) -> str:
    """A key of `REMEDIES`, or the name of another implementation. ROS's default is Fast DDS."""
    implementation = environment.get(VARIABLE) or FAST_DDS
    return next((each for each in REMEDIES if each in implementation), implementation)


def remedy_for_losses() -> str:
    return REMEDIES.get(middleware(), f"tune {middleware()} for large messages")
