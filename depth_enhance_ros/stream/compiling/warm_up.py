"""Compiles the kernels that a setup needs, or loads them from the cache, before the first real frame."""

from dataclasses import replace

import numpy as np

from ...enhance.enhancer import Enhancer
from ...enhance.refine.refiner import warm_up_refiner
from ...formats.codecs.rvl import decode_rvl
from ...formats.messages.camera_info import pinhole_info
from ...formats.messages.images import Fields
from ...geometry.camera import Camera
from ...geometry.ground import GroundTracker
from ...geometry.obstacles import are_low, bounded_sigma, obstacle_depth, thin_out
from ...geometry.poses import matrix_of
from ...geometry.rig import Rig
from ...geometry.voxels import voxel_means
from ...sensor.model import Sensor
from ..matching.jobs import job_without_tf
from ..outputs.cloud import Part, build_cloud
from ..outputs.color import ColorView
from ..outputs.messages import output_pixels
from ..pipeline.frames import Frame
from ..pipeline.pipeline import Pipeline
from ..settings.setup import Setup

SIZE = 64  # enough for every level of the grid solver's pyramid
FOCAL = 1000


def warm_up(setup: Setup, everything: bool = False) -> None:
    """`everything` adds what only some call for: lenses, sparse depth, and a camera of a pair alone."""
    given, sensors = setup.settings, setup.sensors[:2]
    rig = "single" if len(sensors) == 1 else "rectified" if given.layout.is_rectified else "posed"
    settings = replace(given, cameras="", by_camera={}, rig=rig, baseline=0.01, pose="0.01 0 0 0 0 0 1")
    settings = replace(settings, distorted="true", cloud_frame="", cloud_obstacle_height=0.0)
    settings = replace(settings, cloud_clearing_range=1.0) if everything else settings
    info, cameras = pinhole_info(Camera(FOCAL, FOCAL, SIZE / 2, SIZE / 2)), list(range(len(sensors)))
    # Each kind of noise takes kernels of its own, and which the camera has may be yet to be seen.
    for kind in ("kinect_v2", "d435"):
        pipeline = Pipeline(
            Setup(settings, (Sensor.load(kind),) * len(sensors)),
            {},
            read_depth=lambda depth, info, _: Frame(depth, info, {}, 0, 0.0),
            read_amplitude=np.asarray,
        )
        _show_wall(pipeline, cameras, info)
    if everything:
        _show_wall(pipeline, cameras, info, sparse=True)
        _show_wall(pipeline, cameras[:1], info)
        _show_wall(pipeline, cameras, info | {"d": [0.01] * 5})
    if everything or given.temporal:
        _drive_at_a_wall()
    if everything or given.cloud_obstacle_height:
        _find_obstacles()
    if everything or given.cloud_voxel_size:
        voxel_means(np.zeros((1, 4), np.float32), 1.0)
    if everything or any(any(setup.correction_of(k).values) for k in range(len(setup.sensors))):
        warm_up_refiner()
    if everything or settings.image_transport != "raw":
        decode_rvl(b"", 0)


def _drive_at_a_wall() -> None:
    """Earlier frames are resampled only once the camera moves."""
    camera = Camera(FOCAL, FOCAL, SIZE / 2, SIZE / 2)
    enhancer = Enhancer(Sensor.load("d435"), Rig.single(camera), temporal=True)
    depth = np.ones((SIZE, SIZE))
    for ahead in (0, 0.01):
        enhancer.enhance_all([depth - ahead], odometry=matrix_of((0, 0, ahead, 0, 0, 0, 1)))


def _find_obstacles() -> None:
    """The camera looks down from a metre's height, into a pit."""
    camera = Camera(SIZE, SIZE, SIZE / 2, SIZE / 2)
    pose = np.diag([1.0, -1.0, -1.0, 1.0])
    pose[2, 3] = 1
    depth = np.full((SIZE, SIZE), 2, np.float32)
    sigma = bounded_sigma(depth, np.zeros_like(depth), Sensor.load("d435"))
    ground = GroundTracker().follow(camera, depth, sigma, pose, 0.0, 0.02)
    thin_out(obstacle_depth(camera, depth, sigma, depth, ground, 0.02, 0.1), 2, 0.0, np.inf)
    are_low(np.zeros((1, 3), np.float32), pose, 1.0)


def _show_wall(pipeline: Pipeline, cameras: list[int], info: Fields, sparse: bool = False) -> None:
    settings, sensors = pipeline.setup.settings, pipeline.setup.sensors
    depth = np.full((SIZE, SIZE), 1.0, np.float32)
    depth[SIZE // 2, SIZE // 2] = np.nan  # for `fill`
    if sparse:
        depth[::2] = np.nan
    # An amplitude image is used only if the noise goes with it.
    light = np.arange(depth.size, 0, -1, dtype=np.uint16).reshape(depth.shape)
    depth += np.random.default_rng(0).normal(0, 0.03, depth.shape) / np.sqrt(light)
    amplitudes = dict.fromkeys(cameras, light)
    images, infos = dict.fromkeys(cameras, depth), dict.fromkeys(range(len(sensors)), info)
    for given in [{}, {}, *[amplitudes] * 2 * settings.amplitude]:
        view = pipeline.process(job_without_tf(settings, {}, images, infos, given)).views[0]
        view.sigma()
    output_pixels(view, settings)
    rgb = np.zeros((SIZE, SIZE, 3), np.uint8)
    for pixels, raw in ((rgb, False), (rgb[..., ::-1], True)):
        build_cloud([Part(view, np.eye(4), ColorView(pixels, view.camera, view, np.eye(4)), raw)], settings)
