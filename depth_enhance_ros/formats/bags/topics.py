"""Finding the depth, its CameraInfo and its unit in a recording."""

import re
from collections.abc import Collection
from itertools import takewhile

from ...common.yaml_file import number
from ..messages.compressed import unpacked
from ..messages.images import DEPTH_TYPES, is_compressed
from .reader import Recording
from .records import INFO

IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
TRANSPORT = re.compile("/(compressed|compressedDepth|zstd)$")
NOT_DEPTH = re.compile(r"/enhanced/|infra|(^|[/_])ir([/_\d]|$)|amplitude|intensity|confidence|disparity", re.IGNORECASE)


def named(recording: Recording, name: str, kinds: tuple[str, ...]) -> str:
    """A topic that the user named, checked."""
    choices = sorted(each for each, topic in recording.topics.items() if topic.kind in kinds)
    for each in choices:
        if each.lstrip("/") == name.lstrip("/"):
            return each
    raise ValueError(f"the bag has no {kinds[0].split('/')[-1]} messages on {name}; it has them on: {_listed(choices)}")


def depth_topics(recording: Recording, without: Collection[str] = ()) -> list[str]:
    images = sorted(name for name, topic in recording.topics.items() if topic.kind in IMAGES)
    found = [name for name in images if name not in without and _holds_depth(recording, name)]
    found = [name for name in found if not NOT_DEPTH.search(name)] or found
    # A stream may be recorded in several transports. compressedDepth comes last: it rounds floats, and cuts at 10 m.
    streams: dict[str, str] = {}
    for name in sorted(found, key=lambda name: name.endswith("/compressedDepth")):
        streams.setdefault(TRANSPORT.sub("", name), name)
    found = sorted(streams.values())
    if not found:
        raise ValueError(f"the bag has no 16-bit or float depth images; its image topics are: {_listed(images)}")
    return found


def find_depth(recording: Recording, flags: str, pair: bool = True, without: Collection[str] = ()) -> list[str]:
    """One topic, or a left and a right one if their names say which is which."""
    found = depth_topics(recording, without)
    if len(found) == 1 or (pair and len(found) == 2 and found[0].replace("left", "right") == found[1]):
        return found
    raise ValueError(f"the bag has several depth topics; choose with {flags}: {_listed(found)}")


def find_info(recording: Recording, image: str, flag: str) -> str:
    """The CameraInfo topic whose name is nearest to the image's."""
    infos = sorted(name for name, topic in recording.topics.items() if topic.kind == INFO)
    parts = TRANSPORT.sub("", image).split("/")
    shared = {name: sum(takewhile(bool, map(str.__eq__, parts, name.split("/")))) for name in infos}
    # RealSense keeps .../Depth_0/image/data and .../Depth_0/info/camera_info.
    needed = len(parts) - (2 if image.startswith("/device_") else 1)
    nearest = [name for name in infos if shared[name] == max(shared.values()) >= needed]
    nearest = [name for name in nearest if name == "/".join([*parts[:-1], "camera_info"])] or nearest
    if len(nearest) == 1:
        return nearest[0]
    if len(infos) == 1 and sum(topic.kind in IMAGES for topic in recording.topics.values()) == 1:
        return infos[0]
    choose = f"choose with {flag} from: {_listed(infos)}\nor " if infos else ""
    raise ValueError(f"found no CameraInfo for {image}; {choose}give --intrinsics fx,fy,cx,cy or a camera YAML")


def recorded_unit(recording: Recording, image: str) -> float | None:
    """The depth unit that a RealSense recording states."""
    sensor = "/".join(image.split("/")[:3])
    for option in ("Depth Units", "Depth_Units"):
        for message in recording.messages(f"{sensor}/option/{option}/value"):
            return float(f"{number('the recorded depth unit', message.data):.6g}") or None
    return None


def _holds_depth(recording: Recording, name: str) -> bool:
    for message in recording.messages(name):
        try:
            message = unpacked(message)
        except ValueError:
            continue
        if is_compressed(message):
            # Byte 24 of a PNG is its bit depth, and the next one 0 for grey.
            return (
                "compressedDepth" in message.format or name.endswith("Depth") or bytes(message.data[24:26]) == b"\x10\0"
            )
        return message.encoding in DEPTH_TYPES
    return False


def _listed(names: list[str]) -> str:
    return "".join(f"\n  {name}" for name in names) or "none"
