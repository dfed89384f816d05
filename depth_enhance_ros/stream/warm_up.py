"""Compiles the kernels that a setup needs, or loads them from the cache, before the first real frame."""

from dataclasses import replace

import numpy as np

from ..formats.codecs.rvl import decode_rvl
from ..formats.messages.camera_info import pinhole_info
from ..geometry.camera import Camera
from .cloud import build_cloud
from .frames import Frame
from .pipeline import Pipeline, Setup

SIZE = 32


def warm_up(setup: Setup) -> None:
    settings = replace(setup.settings, baseline=0.1, pose="0.1 0 0 0 0 0 1")
    pipeline, info = Pipeline(replace(setup, settings=settings)), pinhole_info(Camera(SIZE, SIZE, SIZE / 2, SIZE / 2))
    depth = np.full(
        (SIZE, SIZE), sum(min(each.max_depth, 2.0) + each.min_depth for each in setup.sensors) / 4, np.float32
    )
    frame = Frame(depth, info, {"frame_id": ""}, 0, 0.0)
    frames = dict.fromkeys((0,) if settings.rig == "single" else (0, 1), frame)
    for _ in range(1 + settings.temporal):
        enhanced = pipeline.enhance(frames, {0: info, 1: info})
    build_cloud(enhanced.result.rig, enhanced.depths, settings, np.zeros((1, 1, 3)) if settings.cloud_color else None)
    if settings.image_transport != "raw":
        decode_rvl(b"", 0)
