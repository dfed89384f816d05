"""rviz2's configuration, fitted to what the camera and `enhance_node` publish."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formats.messages.images import depth_pixels
from ..formats.units import to_metres
from ..stream.settings.parameters import TRANSPORTS, Settings, read_pose

RVIZ_TRANSPORTS = ("compressed", "compressedDepth")  # it would take any other for the name of a raw topic
LARGEST_VALUE = 65535  # rviz2 casts an image's Max Value to 16 bits, for floats too
CORNERS = 1.4  # how much farther away they are than their depth, in a wide camera's image
FAR = 2.0  # times the middle depth, at most
HEIGHTS = {"Value": False, "Min Value": -0.1, "Max Value": 1.0}  # automatic bounds would follow stray points
HALF_VIEW = math.radians(22.5)  # of rviz2's camera, upwards


@dataclass(frozen=True)
class Sight:
    """What the camera's first image shows. The defaults stand in if none came."""

    frame: str = ""
    floats: bool = False
    middle: float = 2.0  # metres
    far: float = 5.0  # a few stray readings, or the view through a door, lie beyond
    reliable: bool = False  # its publisher is
    colored: bool = True  # somebody publishes its colour images

    @classmethod
    def of(cls, image: Any, settings: Settings) -> "Sight":
        pixels = depth_pixels(image)
        depth = to_metres(pixels, settings.depth_scale, settings.float_scale)
        depth = depth[(depth > 0) & (depth < np.inf)]
        middle, far = np.quantile(depth, (0.5, 0.95)).tolist() if depth.size else (cls.middle, cls.far)
        return cls(image.header.frame_id.lstrip("/"), pixels.dtype.kind == "f", middle, min(far, FAR * middle))


def fit(config: dict[str, Any], settings: Settings, topic: str, sight: Sight, frame: str = "") -> str:
    """Change `config` to suit, and give its fixed frame. `topic` has the first camera's depth."""
    manager = config["Visualization Manager"]
    before, after, cloud, raw = manager["Displays"]
    before["Topic"]["Value"] = _readable(topic, settings.image_transport)
    before["Topic"]["Reliability Policy"] = "Reliable" if sight.reliable else "Best Effort"
    after["Topic"]["Value"] = f"enhanced/{settings.names[0]}/image_rect"
    # One depth is white in both. It is in whole metres, as the cast would cut a fraction from a float image's.
    units = (
        settings.float_scale if sight.floats else settings.depth_scale,
        settings.depth_scale if settings.output_encoding == "16UC1" else 1.0,
    )
    white = max(min(math.ceil(sight.far), int(LARGEST_VALUE * min(units))), 1)
    before["Max Value"], after["Max Value"] = (min(round(white / unit), LARGEST_VALUE) for unit in units)

    frame = (frame or settings.cloud_frame or sight.frame).lstrip("/")
    manager["Global Options"]["Fixed Frame"] = frame or manager["Global Options"]["Fixed Frame"]
    cloud["Color Transformer"] = "RGB8" if settings.cloud_color and sight.colored else "AxisColor"
    view = manager["Views"]["Current"]
    middle, far = (min(each, settings.cloud_max_range or math.inf) for each in (sight.middle, sight.far))
    if _is_optical(frame, settings, sight):
        view |= {"Distance": 2.2 * middle, "Focal Point": {"X": 0, "Y": 0, "Z": middle}}
        cloud["Autocompute Value Bounds"]["Max Value"] = far
    else:
        # The cameras may face any way, so all around the first is shown, from above and behind the robot. rviz2 follows
        # the place of the target frame, so that a robot is found in odom or map too.
        view |= {"Distance": CORNERS * middle / math.sin(HALF_VIEW), "Focal Point": {"X": 0, "Y": 0, "Z": 0}}
        view |= {"Pitch": 0.6, "Yaw": math.pi, "Target Frame": sight.frame or frame}
        cloud["Autocompute Value Bounds"] = dict(HEIGHTS)
    for name in settings.names if settings.cloud_obstacle_height else ():
        topic_of = raw["Topic"] | {"Value": f"enhanced/{name}/obstacles"}
        shown = {"Name": f"Obstacles of {name}", "Enabled": True, "Color": "255; 60; 60", "Size (Pixels)": 5}
        manager["Displays"].append(raw | shown | {"Topic": topic_of})
    return frame


def _readable(topic: str, transport: str) -> str:
    """rviz2 reads the transport off the topic's name. For one that it lacks, a driver has the raw images too."""
    base, _, last = topic.rpartition("/")
    if last in TRANSPORTS[1:]:
        topic, transport = base, last
    return f"{topic}/{transport}" if transport in RVIZ_TRANSPORTS else topic


def _is_optical(frame: str, settings: Settings, sight: Sight) -> bool:
    """Whether z points ahead and y down, rather than z up."""
    if frame == settings.cloud_frame and (pose := read_pose(settings.layout.poses[0])) is not None:
        return bool(pose[1, 1] > 0.7 and pose[2, 2] > 0.7)
    return frame in ("", sight.frame) or "optical" in frame.lower()
