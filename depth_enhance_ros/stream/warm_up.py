"""Compiles the kernels that a setup needs, or loads them from the cache, before the first real frame."""

from dataclasses import replace

import numpy as np

from ..formats.codecs.rvl import decode_rvl
from ..formats.messages.camera_info import pinhole_info
from ..formats.messages.images import Fields
from ..geometry.camera import Camera
from .cloud import build_cloud, cloud_views
from .color import ColorView
from .frames import Frame
from .inbox import Job
from .pipeline import Pipeline
from .setup import Setup

SIZE = 32


def warm_up(setup: Setup, everything: bool = False) -> None:
    """`everything` adds what only some cameras and subscribers call for: sigma, lenses, a camera of a pair alone."""
    given, sensors = setup.settings, setup.sensors[:2]
    rig = "single" if len(sensors) == 1 else "posed" if given.cameras else given.rig
    settings = replace(given, cameras="", by_camera={}, rig=rig, baseline=0.1, pose="0.1 0 0 0 0 0 1", cloud_frame="")
    pipeline = Pipeline(Setup(replace(settings, distorted="true"), sensors))
    info, cameras = pinhole_info(Camera(SIZE, SIZE, SIZE / 2, SIZE / 2)), list(range(len(sensors)))
    _show_wall(pipeline, cameras, info, everything)
    if everything:
        _show_wall(pipeline, cameras[:1], info, everything)
        _show_wall(pipeline, cameras, info | {"d": [0.01] * 5}, everything)
    if everything or settings.image_transport != "raw":
        decode_rvl(b"", 0)


def _show_wall(pipeline: Pipeline, cameras: list[int], info: Fields, sigma: bool) -> None:
    settings, sensors = pipeline.setup.settings, pipeline.setup.sensors
    distance = sum(min(each.max_depth, 2.0) + each.min_depth for each in sensors) / (2 * len(sensors))
    depth = np.full((SIZE, SIZE), distance, np.float32)
    depth[SIZE // 2, SIZE // 2] = np.nan  # for `fill`
    job = Job(dict.fromkeys(cameras, depth), dict.fromkeys((0, 1), info), dict.fromkeys((0, 1), ""))
    for _ in range(1 + settings.temporal):
        views = pipeline.process(job, lambda *_: Frame(depth, info, {"frame_id": ""}, 0, 0.0)).views
        if sigma:
            views[0].sigma()
    rgb = np.zeros((SIZE, SIZE, 3), np.uint8)
    colors = [ColorView(pixels, views[0].camera, views[0], np.eye(4)) for pixels in (rgb, rgb[..., ::-1])]
    build_cloud(list(cloud_views(views, settings).values()), settings, colors)
