"""The files that a calibration is saved as."""

from pathlib import Path

from ...calibrate.fit import Calibration
from ...calibrate.report import picture_of, summary
from ...common.atomic import atomic_file
from ...enhance.refine.correction import POSE_SIZE, Correction
from ...sensor.writer import write_sensor
from .corrections import write_corrections


def check_free(path: Path, overwrite: bool, remedy: str, corrections: bool = False) -> None:
    if path.suffix == ".png":
        raise ValueError(f"{path} is the report's name; the sensor file ends in .yaml")
    for each in (path, path.with_suffix(".png"), *[_corrections_path(path)] * corrections):
        if each.exists() and not overwrite:
            raise ValueError(f"{each} exists already; choose another name, or {remedy}")


def save(calibration: Calibration, path: Path, overwrite: bool, remedy: str) -> str:
    """The sensor file, and beside it the picture and any corrections. Gives the report."""
    scale, picture, report = calibration.bias.scale, picture_of(calibration), summary(calibration)
    check_free(path, overwrite, remedy, scale is not None)
    write_sensor(calibration.sensor, path, report, overwrite)
    with atomic_file(path.with_suffix(".png"), overwrite) as file:
        file.write(picture)
    report += f"\nwrote {path} and {path.with_suffix('.png')}"
    if scale is None:
        return report
    corrections = _corrections_path(path)
    write_corrections(corrections, {"left": Correction([*[0.0] * POSE_SIZE, scale - 1])}, overwrite)
    return (
        f"{report}\nwrote {corrections}; corrections:={corrections}, or --corrections offline, applies it. "
        'If the camera has another name than "left", change it in that file'
    )


def _corrections_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_corrections.yaml")
