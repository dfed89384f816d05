"""Which namespaces of the running system have the cameras' own TF, by the same rule as for a recording."""

import time
from collections.abc import Collection, Iterable
from pathlib import PurePosixPath as Name

from rclpy.node import Node

from ..formats.bags.tf_topics import tf_namespaces

ROOT, TOPICS = "/", ("tf", "tf_static")
SETTLING = 1.0  # seconds after a namespace is found, in which its first messages come


class TfNamespaces:
    """Each is written as /a/b/. `cameras` are full topic names, and `chosen` is the parameter tf_namespace."""

    def __init__(self, node: Node, cameras: Collection[str], chosen: str) -> None:
        self._node, self._cameras = node, cameras
        remapped = any(node.resolve_topic_name(ROOT + topic) != ROOT + topic for topic in TOPICS)
        self._chosen = _written(Name(ROOT, chosen)) if chosen or remapped else ""
        names = *cameras, node.get_fully_qualified_name()
        self._possible = {_written(space) for name in names for space in Name(name).parents}
        # Of each that has ever had a publisher, as a robot whose TF pauses must not be given another's.
        self._frames: dict[str, set[str]] = {}
        self._found_at = 0.0
        self.fault = ""  # why no TF is to be expected

    def find(self) -> list[str]:
        """Those to use, the nearest first. Ask again from time to time, as a robot may start later."""
        if self._chosen:
            lacking = not self._has_tf(self._chosen)
            self.fault = self._elsewhere(self._chosen) if lacking else ""
            return [self._chosen]
        for space in filter(self._has_tf, self._possible - self._frames.keys()):
            self._frames[space], self._found_at = set(), time.monotonic()
        spaces, home = sorted(self._frames), self._node.get_namespace()
        used = tf_namespaces(spaces, self._cameras, home, spaces, self._frames.__getitem__)
        if used:
            self.fault = ""
        elif spaces:
            self.fault = f"no TF is used, as it is unclear which robot's is these cameras'; {_choose(spaces)}"
        else:
            used, self.fault = [ROOT], self._elsewhere("the cameras' namespace")
        return used

    @property
    def settled(self) -> bool:
        """Until then only the nearest can be trusted, as it is not yet known whether others have the same frames."""
        return time.monotonic() - self._found_at > SETTLING

    def hear(self, space: str, frames: Iterable[str]) -> bool:
        """Note the child frames of a message. True if one is new, which may change the choice."""
        known = self._frames.get(space)
        if known is None or not (new := {frame.lstrip("/") for frame in frames} - known):
            return False
        known |= new
        return True

    def _has_tf(self, space: str) -> bool:
        return any(self._node.count_publishers(self._node.resolve_topic_name(space + topic)) for topic in TOPICS)

    def _elsewhere(self, place: str) -> str:
        names = (Name(name) for name, _ in self._node.get_topic_names_and_types())
        others = sorted(filter(self._has_tf, {_written(name.parent) for name in names if name.name in TOPICS}))
        return f"no TF is published in {place}; {_choose(others)}" if others else ""


def _written(space: Name) -> str:
    return str(space).rstrip("/") + "/"


def _choose(spaces: list[str]) -> str:
    return f"choose with tf_namespace:= among {', '.join(spaces)}"
