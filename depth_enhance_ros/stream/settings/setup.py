"""Settings with the files that they name."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...enhance.refine.correction import Correction
from ...enhance.refine.start import check_unshared
from ...formats.files.corrections import read_corrections
from ...sensor.model import Sensor
from .parameters import Settings


@dataclass(frozen=True)
class Setup:
    """It is swapped whole, so that a broken file changes nothing."""

    settings: Settings
    sensors: tuple[Sensor, ...]  # by camera
    corrections: Mapping[str, Correction] = field(default_factory=dict)  # by name
    default_threads: int = 0  # for a setting of 0

    @classmethod
    def load(cls, settings: Settings) -> "Setup":
        return cls(settings, _sensors(settings), _corrections(settings))

    def correction_of(self, camera: int) -> Correction:
        """The one that it starts with."""
        return self.corrections.get(self.settings.names[camera]) or Correction.of_sensor(self.sensors[camera])

    def changed(self, parameters: dict[str, Any]) -> "Setup":
        """A file is read again when its parameter is set."""
        setup = replace(self, settings=(settings := self.settings.changed(parameters)))
        if any(name.endswith("sensor") and name != "save_sensor" for name in parameters):
            setup = replace(setup, sensors=_sensors(settings))
        return replace(setup, corrections=_corrections(settings)) if "corrections" in parameters else setup


def _sensors(settings: Settings) -> tuple[Sensor, ...]:
    sources = [settings.sensor_of(camera) for camera in range(len(settings.names))]
    sensors = {source: Sensor.load(source) for source in dict.fromkeys([settings.sensor, *sources])}
    by_camera = tuple(sensors[source] for source in sources)
    if settings.cameras:  # of left and right, often only one exists
        check_unshared(by_camera)
    return by_camera


def _corrections(settings: Settings) -> dict[str, Correction]:
    """With `refine`, the file may have yet to be saved."""
    path = Path(settings.corrections).expanduser()
    if not settings.corrections or (settings.refine and not path.exists()):
        return {}
    return read_corrections(path, settings.names)
