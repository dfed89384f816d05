"""Compiles the kernels that a setup needs, or loads them from the cache, before the first real frame."""

from dataclasses import replace

import numpy as np

from ...formats.codecs.rvl import decode_rvl
from ...formats.messages.camera_info import pinhole_info
from ...formats.messages.images import Fields
from ...geometry.camera import Camera
from ...sensor.model import Sensor
from ..matching.inbox import Job
from ..outputs.cloud import build_cloud, cloud_views
from ..outputs.color import ColorView
from ..pipeline.frames import Frame
from ..pipeline.pipeline import Pipeline
from ..settings.setup import Setup

SIZE = 32  # after decimation


def warm_up(setup: Setup, everything: bool = False) -> None:
    """`everything` adds what only some call for: sigma, lenses, sparse depth, and a camera of a pair alone."""
    given, sensors = setup.settings, setup.sensors[:2]
    rig = "single" if len(sensors) == 1 else "posed" if given.cameras else given.rig
    settings = replace(given, cameras="", by_camera={}, rig=rig, baseline=0.1, pose="0.1 0 0 0 0 0 1", cloud_frame="")
    settings = replace(settings, distorted="true")
    info, cameras = pinhole_info(Camera(SIZE, SIZE, SIZE / 2, SIZE / 2)), list(range(len(sensors)))
    # White and blotchy noise take different kernels, and which the camera has may be yet to be seen.
    for kind in [("paper",), ("d435",)] if everything or any(each.auto for each in sensors) else [()]:
        pipeline = Pipeline(Setup(settings, tuple(map(Sensor.load, kind)) * len(sensors) or sensors))
        _show_wall(pipeline, cameras, info, everything)
    if everything:
        _show_wall(pipeline, cameras, info, everything, sparse=True)
        _show_wall(pipeline, cameras[:1], info, everything)
        _show_wall(pipeline, cameras, info | {"d": [0.01] * 5}, everything)
    if everything or settings.image_transport != "raw":
        decode_rvl(b"", 0)


def _show_wall(pipeline: Pipeline, cameras: list[int], info: Fields, sigma: bool, sparse: bool = False) -> None:
    settings, sensors = pipeline.setup.settings, pipeline.setup.sensors
    distance = sum(min(each.max_depth, 2.0) + each.min_depth for each in sensors) / (2 * len(sensors))
    depth = np.full((SIZE * settings.decimate,) * 2, distance, np.float32)
    depth[SIZE // 2, SIZE // 2] = np.nan  # for `fill`
    if sparse:
        depth[::2] = np.nan
    job = Job(dict.fromkeys(cameras, depth), dict.fromkeys((0, 1), info), dict.fromkeys((0, 1), ""))
    for _ in range(2):
        views = pipeline.process(job, lambda *_: Frame(depth, info, {"frame_id": ""}, 0, 0.0)).views
        if sigma:
            views[0].sigma()
    rgb = np.zeros((SIZE, SIZE, 3), np.uint8)
    colors = [ColorView(pixels, views[0].camera, views[0], np.eye(4)) for pixels in (rgb, rgb[..., ::-1])]
    build_cloud(list(cloud_views(views, settings).values()), settings, colors)
