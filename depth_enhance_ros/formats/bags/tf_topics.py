"""Which TF topics of a recording are a robot's own. Two robots' trees often have the same names for their frames."""

import re
from collections.abc import Callable, Collection
from functools import cache
from itertools import islice
from types import SimpleNamespace
from typing import Any

from .reader import Recording
from .topics import IMAGES

REALSENSE = "/device_"  # how the topics of its own recordings start, whose lenses all have one frame_id
SAMPLED = 2000  # messages of each topic, for the names of its frames


def find_transforms(
    recording: Recording, cameras: Collection[str], chosen: str | None, node: str, warn: Callable[[str], None]
) -> list[str]:
    """The TF topics of the namespace `chosen`, or else those that belong to the depth topics `cameras`."""
    spaces: dict[str, list[str]] = {}
    for name, topic in sorted(recording.topics.items()):
        if (parts := name.rpartition("/"))[2] in ("tf", "tf_static") and topic.kind.lower().endswith("/tfmessage"):
            spaces.setdefault(_namespace(parts[0]), []).append(name)
    if chosen is not None:
        if _namespace(chosen) not in spaces:
            raise ValueError(
                f"the bag has no TF in the namespace '{chosen}'; it has it in: {', '.join(spaces) or 'none'}"
            )
        cameras, node = [chosen], ""

    @cache
    def frames(space: str) -> set[str]:
        messages = (each for name in spaces[space] for each in islice(recording.messages(name), SAMPLED))
        return {link.child_frame_id.lstrip("/") for message in messages for link in message.transforms}

    images = [name for name, topic in recording.topics.items() if topic.kind in IMAGES]
    used = tf_namespaces(spaces, cameras, node, images if chosen is None else spaces, frames)
    choose = f"choose with --tf-namespace among {', '.join(spaces)}"
    if spaces and not used:
        warn(f"no TF is used, as it is unclear which robot's is these cameras'; {choose}")
    if guessed := [space for space in used if not _within(space, [*cameras, node])]:
        warn(f"the TF in {', '.join(guessed)} is used, though the cameras are not in that namespace; or {choose}")
    return [name for space in used for name in spaces[space]]


def tf_namespaces(
    spaces: Collection[str],
    cameras: Collection[str],
    node: str = "",
    images: Collection[str] = (),
    frames: Callable[[str], set[str]] = lambda _: {""},
) -> list[str]:
    """Of the namespaces that have TF, written as /a/b/, those to use. There are none if the choice is unclear.

    The nearest that holds the topics `cameras` comes first; if only / does, that of the `node`. Others are added if
    they give none of its `frames` again, and are not another robot's, as those with `images` of their own are.
    """
    if not any(_within(space, cameras) for space in spaces if space != "/") and _namespace(node) in spaces:
        cameras = [node] if node.strip("/") else cameras
    own = sorted((space for space in spaces if _within(space, cameras)), key=len, reverse=True)
    foreign = [space for space in spaces if space not in own and own in ([], ["/"])]
    used: list[str] = []
    for space in own + [each for each in foreign if not (_within(each, images) or _is_sibling(each, cameras))]:
        rivals = [other for other in used if frames(other) & frames(space)]
        if any(len(_within(other, cameras)) < len(cameras) for other in rivals):
            return []
        used += [] if rivals else [space]
    return used


def realsense_extrinsics(recording: Recording, depth: str, color: str) -> list[Any]:
    """The colour lens's transform, with its topic for its frame. Each stream's tf/0 is from the depth to it."""
    if (image := next(recording.messages(depth), None)) is None:
        return []
    header = SimpleNamespace(frame_id=color)
    return [
        SimpleNamespace(header=header, child_frame_id=image.header.frame_id, transform=transform)
        for transform in recording.messages(color.replace("/image/data", "/tf/0"))
        if hasattr(transform, "rotation")
    ]


def _within(space: str, names: Collection[str]) -> list[str]:
    return [name for name in names if _namespace(name).startswith(space)]


def _namespace(name: str) -> str:
    return f"/{name.strip('/')}/".replace("//", "/")


def _is_sibling(space: str, cameras: Collection[str]) -> bool:
    """As /robot2/ is of /robot1/camera."""
    return any(re.sub(r"\d+", "", _namespace(name)).startswith(re.sub(r"\d+", "", space)) for name in cameras)
