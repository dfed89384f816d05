"""The default topics of camera drivers, as their source has them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..stream.settings.parameters import TRANSPORTS


@dataclass(frozen=True)
class Driver:
    """Topics are relative, so that a namespace holds for the driver and the node alike."""

    root: str  # of all its topics, with {} for the name that the driver was given
    name: str  # that name by default
    depth: str
    color: str
    amplitude: str = ""
    parameters: Mapping[str, object] = field(default_factory=dict)

    def topics(self, camera: str = "", depth: str = "") -> dict[str, str]:
        """Of the camera with this name. If `depth` is given, the others are those that belong with it."""
        root = self.root.format(camera or self.name)
        depth = depth or f"{root}/{self.depth}".lstrip("/")
        if not (found := re.fullmatch(rf"(.*?)([^/]+/[^/]+?)(/({'|'.join(TRANSPORTS[1:])}))?", depth)):
            raise ValueError(f"{depth} does not end as the driver's {self.depth} does; leave out driver:=")
        on_own_grid = self.amplitude and found[2] == self.depth  # which depth that is aligned to colour is not
        amplitude = found[1] + self.amplitude if on_own_grid else ""
        return {"depth": depth, "color": found[1] + self.color, "amplitude": amplitude}


DRIVERS = {
    "realsense": Driver("camera/{}", "camera", "depth/image_rect_raw", "color/image_raw"),
    "oak": Driver("{}", "oak", "stereo/image_raw", "rgb/image_raw"),
    # Its depth is rectified, though the topic's name does not say so.
    "zed": Driver("{}/zed_node", "zed", "depth/depth_registered", "rgb/color/rect/image", "", {"distorted": "false"}),
    "orbbec": Driver("{}", "camera", "depth/image_raw", "color/image_raw", "ir/image_raw"),
    "azure_kinect": Driver("{}", "", "depth/image_raw", "rgb/image_raw", "ir/image_raw"),
}


def driver_named(name: str) -> Driver:
    if name not in DRIVERS:
        raise ValueError(f"driver must be one of {', '.join(DRIVERS)}, not '{name}'")
    return DRIVERS[name]
