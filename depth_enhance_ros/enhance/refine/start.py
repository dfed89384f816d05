"""The corrections that an enhancer begins with."""

from collections.abc import Sequence

from ...geometry.rig import as_list
from ...sensor.model import Sensor
from .correction import Correction


def starting_corrections(sensors: Sequence[Sensor], given: Sequence[Correction | None] | None) -> list[Correction]:
    """Each that is given may be the list of a correction's values. A camera with none has that of its sensor."""
    items = [None] * len(sensors) if given is None else as_list("corrections", given, len(sensors))
    check_unshared(sensors)
    return [
        Correction.of_sensor(sensor) if each is None else each if isinstance(each, Correction) else Correction(each)
        for sensor, each in zip(sensors, items, strict=True)
    ]


def check_unshared(sensors: Sequence[Sensor]) -> None:
    for sensor in sensors:
        if (sensor.warp or sensor.scale != 1) and sensors.count(sensor) > 1:
            raise ValueError(
                f"the sensor '{sensor.name}' holds one camera's depth scale and warp, but is given to "
                f"{sensors.count(sensor)} cameras; give it to its own alone, as NAME.sensor or in a list of sensors"
            )
