"""Calibration captures on disk: a folder of depth images, with capture.yaml if the node wrote it."""

from itertools import count
from pathlib import Path

import numpy as np
import yaml

from ...calibrate.capture import Capture, split_still, with_nan
from ...calibrate.coverage import Coverage
from ...calibrate.walk import Walk
from ...common.arrays import Depth
from ...common.atomic import atomic_folder
from ...common.checks import error_context, positive
from ...common.yaml_file import check_format, check_keys, number, read_yaml
from ...geometry.camera import Camera
from ..units import to_units
from .depth_files import depth_paths, read_metres, write_pixels
from .walks import read_views, view_folders, write_view

FORMAT = 1
MANIFEST = "capture.yaml"
MAX_READINGS = 40_000_000  # of one folder; later frames would add nothing but memory


def capture_folders(folder: Path) -> list[Path]:
    """The captures that a calibration node stored in `folder`."""
    return sorted(path.parent for path in folder.glob(f"[!.]*/{MANIFEST}"))


def read_captures(
    folder: Path, depth_scale: float, float_scale: float = 1.0, distance: float | None = None
) -> list[Capture]:
    """The scales are for folders with no manifest."""
    if (manifest := folder / MANIFEST).exists():
        entries = read_yaml(manifest)
        with error_context(manifest):
            check_format(entries, FORMAT)
            check_keys(entries, "", ("format",), ("depth_scale", "distance"))
            values = {key: positive(key, number(key, value)) for key, value in entries.items()}
        depth_scale, float_scale, distance = values.get("depth_scale", 0.001), 1.0, distance or values.get("distance")
    frames, unit = list[np.ndarray](), 0.0
    for path in depth_paths(folder):
        if len(frames) >= 2 and len(frames) * frames[0].size > MAX_READINGS:
            break
        depth, unit = read_metres(path, depth_scale, float_scale)
        if frames and depth.shape != frames[0].shape:
            raise ValueError(f"{path}: its size differs from the first image's; give each capture its own folder")
        frames.append(with_nan(depth))
    if manifest.exists() and len(frames) >= 2:  # found still when it was taken
        return [Capture(folder.name, np.stack(frames), unit, distance)]
    return split_still(folder.resolve().name, frames, unit, distance)


def write_capture(folder: Path, capture: Capture) -> None:
    """Losslessly: PNG for integer images, TIFF for floats."""
    entries = {"format": FORMAT, "depth_scale": capture.unit, "distance": capture.distance}
    with atomic_folder(folder) as partial:
        partial.mkdir()
        for k, frame in enumerate(capture.frames):
            pixels, suffix = (to_units(frame, capture.unit), "png") if capture.unit else (frame, "tiff")
            write_pixels(partial / f"{k:03}.{suffix}", pixels)
        (partial / MANIFEST).write_text(yaml.safe_dump({k: v for k, v in entries.items() if v}, sort_keys=False))


class CaptureStore:
    """A folder that captures and views are added to as they are taken. It picks up those that are there already."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.coverage, self.walk = Coverage(self.read()), Walk()
        with error_context(folder):
            for depth, camera in read_views(folder):
                self.walk.offer(depth, camera)

    def read(self) -> list[Capture]:
        return [capture for folder in capture_folders(self.folder) for capture in read_captures(folder, 0.001)]

    def add(self, capture: Capture) -> None:
        write_capture(self._unused("capture"), capture)
        self.coverage.add(capture.frames[0])

    def offer_view(self, depth: Depth, camera: Camera) -> bool:
        """Whether the walk kept it."""
        if is_new := self.walk.offer(depth, camera):
            write_view(self._unused("view"), depth, camera)
        return is_new

    def set_aside(self) -> Path | None:
        """Start again without deleting anything. Returns where the old captures went."""
        folders, target = capture_folders(self.folder) + view_folders(self.folder), self._unused("discarded")
        for folder in folders:
            target.mkdir(exist_ok=True)
            folder.rename(target / folder.name)
        self.coverage, self.walk = Coverage(), Walk()
        return target if folders else None

    def _unused(self, stem: str) -> Path:
        return next(path for k in count(1) if not (path := self.folder / f"{stem}_{k:03}").exists())
