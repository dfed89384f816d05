"""From one camera's images to the views that the solvers take."""

from dataclasses import replace

from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..estimation.amplitude import amplitude_gain
from ..estimation.estimator import NoiseEstimator
from ..estimation.inverse_depth import InverseDepth
from ..geometry.camera import Camera
from ..sensor.model import Sensor
from ..simd.padded import aligned
from .readings import amplitude_image, check_unit, float_image, rounding_unit, saturated_depth, without_saturated
from .refine.correction import Correction
from .refine.corrector import Corrector
from .view import Given, View


class CameraInput:
    """A view lasts until the next image."""

    def __init__(self, index: int, name: str, sensor: Sensor) -> None:
        self._index, self._name, self._sensor = index, name, sensor
        self.estimator = NoiseEstimator(sensor)
        self._inverse, self._corrector = InverseDepth(), Corrector()
        self._gain = aligned(0)
        self._in_metres = False  # a unit belongs to a stream, so one frame that made sense settles it

    def read(
        self, image: ArrayLike, camera: Camera, pose: Array, correction: Correction, amplitude: ArrayLike | None = None
    ) -> tuple[View, View]:
        """The view with its corrected readings, at the given pose and at the refined one."""
        sensor, pixels, inverse = self._sensor, float_image(self._name, image), self._inverse
        if amplitude is not None:
            amplitude = amplitude_image(f"amplitudes[{self._index}]", amplitude, pixels.shape)
        saturated = saturated_depth(pixels)
        farthest = min(sensor.max_depth, saturated * (1 - 1e-6))
        kept, beyond = inverse.load(pixels, max(sensor.min_depth, 1e-3), farthest)
        if not self._in_metres and beyond > 9 * kept:
            check_unit(self._name, without_saturated(pixels), sensor)
        self._in_metres |= kept > 0
        unit = rounding_unit(inverse.depth)
        noise = self.estimator.update(inverse, unit)
        assumed, given = self.estimator.sensor, Given(pixels, saturated, kept)
        view = View(self._index, inverse.depth, camera, assumed, unit, pose, noise=noise, inverse=inverse, given=given)
        if amplitude is not None:
            if self._gain.size != inverse.image.size:
                self._gain = aligned(inverse.image.size)
            if warning := amplitude_gain(amplitude, inverse, view.sensor, self._gain):
                self.estimator.warnings.append(warning)
            else:
                view = replace(view, gain=self._gain)
        return view, self._corrector.apply(view, correction)
