"""What the pipeline is given: the images of one instant, with all that they need."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...common.arrays import Array
from ...formats.messages.images import Fields
from ..placement.cameras import Placement, place
from ..placement.lookup import Lookup
from ..placement.transforms import TransformBuffer
from ..settings.parameters import Settings
from ..settings.topics import Topics


class Color(NamedTuple):
    image: Any
    info: Fields | None  # its own CameraInfo
    topic: str
    from_depth: Array | None  # the 4x4 that takes the depth camera's points to this lens
    fault: str = ""  # why TF does not give that


@dataclass
class Job:
    """Dicts go by camera."""

    images: dict[int, Any]
    infos: dict[int, Fields]
    placement: Placement
    amplitudes: dict[int, Any] = field(default_factory=dict)  # None for one that did not come
    colors: dict[int, Color] = field(default_factory=dict)
    stamp: int = 0  # the first image's, and the cloud's
    time: int = 0  # the same, or its arrival while stamps are unusable
    arrival: int = 0  # of the last image
    waited: int = 0  # since the first one's
    late: bool = False  # the cloud of its instant has gone out without it
    # Each step on its way adds to these: faults that may pass, and states that last and are worth saying only once.
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def job_without_tf(
    settings: Settings, topics: Topics, images: dict[int, Any], infos: dict[int, Fields], amplitudes: Any = ()
) -> Job:
    """For images that are known to belong together, as files are. `infos` are of all cameras."""
    frame_ids, lookup = dict.fromkeys(infos, ""), Lookup(TransformBuffer())
    placement = place(settings, topics, infos, frame_ids, dict.fromkeys(images), lookup, {})
    return Job(images, infos, placement, dict(amplitudes))
