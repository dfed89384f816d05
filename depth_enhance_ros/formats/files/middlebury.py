"""Scenes in the layout of the Middlebury stereo data: calib.txt, disp0GT.pfm and disp1GT.pfm."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...common.arrays import Array, Depth
from ...common.checks import error_context
from ...common.text import read_text
from ...evaluate.scenes import Scene
from ...geometry.camera import Camera
from ...geometry.rig import Rig
from .readers.netpbm import open_netpbm


@dataclass(frozen=True)
class Calibration:
    rig: Rig
    size: tuple[int, int] | None  # width and height

    def depth(self, disparity: Array) -> Depth:
        left, right = self.rig.cameras
        shifted = disparity + np.float32(right.cx - left.cx)
        known = np.isfinite(shifted) & (shifted > 0)
        return (left.fx * self.rig.baseline / np.where(known, shifted, np.nan)).astype(np.float32)


def parse_calibration(text: str) -> Calibration:
    entries: dict[str, str] = {}
    for line in text.splitlines():
        key, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
        if equals and entries.setdefault(key, value) != value:
            raise ValueError(f"{key} is given twice; keep one")

    def numbers(key: str, count: int) -> list[float]:
        if key not in entries:
            raise ValueError(f"there is no line '{key}=...', which a Middlebury calib.txt has")
        try:
            values = [float(word) for word in re.split(r"[\s;]+", entries[key].strip("[] \t"))]
        except ValueError:
            values = []
        if len(values) != count or not np.isfinite(values).all():
            raise ValueError(f"{key} must be {count} finite number(s) with decimal points, not '{entries[key][:80]}'")
        return values

    left, right = (Camera(k[0], k[4], k[2], k[5]) for k in (numbers("cam0", 9), numbers("cam1", 9)))
    size = (int(numbers("width", 1)[0]), int(numbers("height", 1)[0])) if "width" in entries else None
    return Calibration(Rig.rectified(left, right, numbers("baseline", 1)[0] / 1000), size)


def read_calibration(path: Path) -> Calibration:
    text = read_text(path)
    with error_context(path):
        return parse_calibration(text)


def read_scene(folder: Path) -> Scene:
    calibration, views = read_calibration(folder / "calib.txt"), []
    for path in (folder / "disp0GT.pfm", folder / "disp1GT.pfm"):
        with error_context(path):
            views.append(calibration.depth(open_netpbm(path).read(0)))
    return Scene(folder.resolve().name, calibration.rig, tuple(views))
