"""One camera's part of a result, in the forms that messages and files take."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...common.arrays import Depth
from ...enhance.refine.correction import Correction
from ...enhance.result import Result
from ...formats.messages.camera_info import resized_info
from ...formats.messages.images import Fields
from ...geometry import obstacles
from ...geometry.camera import Camera
from ...sensor.model import Sensor
from .frames import Frame

LEAST_SEEN = 0.01  # of the pixels. A covered lens still gives a few readings
SAMPLES = 50  # rows, at least, that are looked at


@dataclass(frozen=True)
class EnhancedView:
    """The output may be smaller than the input. All that this gives is on the output's pixel grid."""

    frame: Frame
    input_camera: Camera
    sensor: Sensor
    result: Result
    index: int  # in the result
    correction: Correction  # that was applied
    without_strays: dict[bool, Depth] = field(default_factory=dict)  # by whether it is raw; its clouds share these

    @property
    def camera(self) -> Camera:
        return self.result.rig.cameras[self.index]

    @property
    def depth(self) -> Depth:
        """NaN wherever there is no surface."""
        return self.result.depths[self.index]

    def sigma(self) -> Depth:
        return self.result.sigma(self.index)

    @cached_property
    def bounded_sigma(self) -> Depth:
        return obstacles.bounded_sigma(self.depth, self.sigma(), self.sensor)

    def raw(self) -> Depth:
        """The nearest input pixel to each output pixel."""
        raw, given, camera = self.frame.depth, self.input_camera, self.camera
        if raw.shape == self.depth.shape:
            return raw
        rows = (np.arange(self.depth.shape[0]) - camera.cy) * given.fy / camera.fy + given.cy
        columns = (np.arange(self.depth.shape[1]) - camera.cx) * given.fx / camera.fx + given.cx
        return raw.take(np.rint(rows).astype(int), 0, mode="clip").take(np.rint(columns).astype(int), 1, mode="clip")

    def is_blind(self) -> bool:
        """Whether it says next to nothing of what is ahead. +Inf does, as it says that the way is free."""
        step = max(len(self.frame.depth) // SAMPLES, 1)
        raw = self.frame.depth[::step, ::step]
        return bool(np.count_nonzero(raw >= max(self.sensor.min_depth, 1e-6)) < LEAST_SEEN * raw.size)

    def with_infinities(self) -> Depth:
        """As REP 117 has it: +Inf where nothing was in range, and -Inf where something was too near."""
        if self.frame.unit or not (infinite := np.isinf(raw := self.raw())).any():
            return self.depth
        return np.where(infinite & np.isnan(self.depth), raw, self.depth)

    def info(self) -> Fields:
        info, (height, width) = self.frame.info, self.depth.shape
        if self.frame.depth.shape != self.depth.shape:
            return resized_info(info, self.input_camera, self.camera, (width, height))
        return info if info["width"] else info | {"height": height, "width": width}
