"""The views of a calibration's walk on disk: a folder for each, with its depth in metres and its camera."""

from collections.abc import Iterator
from pathlib import Path

from ...calibrate.capture import with_nan
from ...common.arrays import Depth
from ...common.atomic import atomic_folder
from ...geometry.camera import Camera
from ..messages.camera_info import camera_of, check_size, pinhole_info
from .depth_files import natural_order, read_metres, write_pixels
from .intrinsics import read_intrinsics, write_intrinsics

DEPTH, CAMERA = "depth.tiff", "camera.yaml"


def view_folders(folder: Path) -> list[Path]:
    return natural_order(path.parent for path in folder.glob(f"view_*/{CAMERA}"))


def read_views(folder: Path) -> Iterator[tuple[Depth, Camera]]:
    """Those that a calibration node stored in `folder`."""
    for view in view_folders(folder):
        depth, info = read_metres(view / DEPTH)[0], read_intrinsics(str(view / CAMERA))
        check_size(info, depth.shape)
        yield with_nan(depth), camera_of(info, distorted=True)


def write_view(folder: Path, depth: Depth, camera: Camera) -> None:
    height, width = depth.shape
    lens = {"d": list(camera.distortion), "distortion_model": camera.model} if camera.distortion else {}
    with atomic_folder(folder) as partial:
        partial.mkdir()
        write_pixels(partial / DEPTH, depth)
        write_intrinsics(partial / CAMERA, pinhole_info(camera, (width, height)) | lens)
