"""Folders of real depth with truth: meta.json, and images of the same names in depth/, truth/ and amplitude/."""

from functools import partial
from pathlib import Path

from ...calibrate.capture import with_nan
from ...common.arrays import Depth
from ...common.checks import error_context, positive
from ...common.yaml_file import number, read_yaml
from ...evaluate.real import Recording
from ..messages.camera_info import camera_of
from .depth_files import depth_paths, read_metres, read_pixels
from .intrinsics import read_intrinsics


def has_truth(folder: Path) -> bool:
    return (folder / "truth").is_dir()


def read_depth(path: Path, unit: float = 0.001) -> Depth:
    return with_nan(read_metres(path, unit)[0])


def read_recording(folder: Path) -> Recording:
    """The images are read when they are asked for."""
    meta = read_yaml(path := folder / "meta.json")
    with error_context(path):
        unit, true_unit = (positive(key, number(key, meta.get(key, 0.001))) for key in ("depth_unit_m", "truth_unit_m"))
    if not (frames := depth_paths(folder / "depth")):
        raise ValueError(f"{folder / 'depth'} holds no depth images")
    return Recording(
        folder.resolve().name,
        camera_of(read_intrinsics(str(path))),
        [partial(read_depth, each, unit) for each in frames],
        [partial(read_depth, folder / "truth" / each.name, true_unit) for each in frames],
        [partial(read_pixels, folder / "amplitude" / each.name) for each in frames if (folder / "amplitude").is_dir()],
    )
