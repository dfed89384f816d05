"""Checks of one camera's readings against their unit and the sensor's range."""

import numpy as np

from ...common.arrays import Array, Depth
from ...enhance.readings import check_unit, sample, scale_warning, surfaces
from ...sensor.model import Sensor

TOO_NEAR, TOO_FAR = 0.5, 0.9  # shares of the readings that get a warning; a view of the outdoors is mostly too far


class RangeCheck:
    """A unit belongs to a stream: once a frame has made sense in it, later ones are taken as they are."""

    def __init__(self) -> None:
        self._confirmed: object = None  # the unit in which a frame made sense

    def __call__(self, depth: Depth, sensor: Sensor, setting: str, scale: float) -> tuple[Depth, list[str]]:
        """The depth to enhance, and warnings. `setting` names the parameter whose value is `scale`."""
        z = _finite(sample(depth))
        if not ((z >= sensor.min_depth) & (z <= sensor.max_depth)).any():  # the sample may have missed a small object
            z = _finite(depth[depth > 0])
        if z.size == 0:
            return depth, []
        near, far = (np.count_nonzero(test) / z.size for test in (z < sensor.min_depth, z > sensor.max_depth))
        warnings = []
        if self._confirmed != (setting, scale):
            check_unit("it", z, sensor, ": set float_scale to 0.001, or depth_scale for 16-bit images")
            if warning := scale_warning(surfaces(z, sensor), sensor.max_depth, setting):
                warnings.append(warning)
            elif near + far < 1:
                self._confirmed = setting, scale
        if near > TOO_NEAR or near + far > TOO_FAR:
            warnings.append(
                f"{near + far:.0%} of the readings are left out, as they are too {'near' if near > far else 'far'} "
                f"for the range of sensor '{sensor.name}', {sensor.min_depth:g} to {sensor.max_depth:g} m"
            )
        # The enhancer sees one frame at a time, and would take a view of the sky for millimetres.
        return np.where(depth > sensor.max_depth, np.float32(np.inf), depth) if far > 0.5 else depth, warnings


def _finite(values: Array) -> Array:
    return values[values < np.inf]
