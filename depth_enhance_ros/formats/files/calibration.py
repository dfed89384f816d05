"""The files that a calibration is saved as."""

from pathlib import Path

from ...calibrate.fit import Calibration
from ...calibrate.report import picture_of, summary
from ...common.atomic import atomic_file
from ...sensor.writer import write_sensor


def check_free(path: Path, overwrite: bool, remedy: str) -> None:
    if path.suffix == ".png":
        raise ValueError(f"{path} is the report's name; the sensor file ends in .yaml")
    for each in (path, path.with_suffix(".png")):
        if each.exists() and not overwrite:
            raise ValueError(f"{each} exists already; choose another name, or {remedy}")


def save(calibration: Calibration, path: Path, overwrite: bool, remedy: str) -> str:
    """The sensor file, and beside it the picture. Gives the report."""
    picture, report = picture_of(calibration), summary(calibration)
    check_free(path, overwrite, remedy)
    write_sensor(calibration.sensor, path, report, overwrite)
    with atomic_file(path.with_suffix(".png"), overwrite) as file:
        file.write(picture)
    return f"{report}\nwrote {path} and {path.with_suffix('.png')}; sensor:={path}, or --sensor offline, applies it all"
