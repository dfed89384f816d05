"""Our methods and their rivals behind one call. Each rival is told as much of the sensor as it can use."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..common.arrays import Array, Depth
from ..common.optional import require
from ..enhance.enhancer import Enhancer
from ..geometry.rig import Rig, cloud_of
from ..sensor.model import Sensor
from ..sensor.noise import Noise
from ..sensor.quantizers import UniformQuantizer
from .librealsense import Filters

# Noisy views in; enhanced views out, or (N, 3) points from the methods that work on clouds.
Contender: TypeAlias = Callable[[Sequence[Depth]], "list[Depth] | Array"]
# The best of a coarse search on the simulated scenes, in standard deviations and pixels.
BILATERAL_RANGE, BILATERAL_DOMAIN = 4.0, 3.0
MLS_SCALE, MLS_NORMAL_NEIGHBOURS = 9.0, 300


def ours(method: str, sensor: Sensor, rig: Rig, noisy: Sequence[Depth], single: bool = False) -> Contender:
    Enhancer(sensor, rig, method).enhance_all(noisy)  # compiles
    if single:
        enhancers = [Enhancer(sensor, Rig.single(camera), method) for camera in rig.cameras]
        return lambda views: [each.enhance(view).left for each, view in zip(enhancers, views, strict=True)]
    enhancer = Enhancer(sensor, rig, method)
    return lambda views: enhancer.enhance_all(views).depths


def _sinuq(sensor: Sensor, rig: Rig, noisy: Sequence[Depth]) -> Contender:
    """`rows` with constant noise and a uniform quantizer, both at the scene's mean."""
    z = noisy[0][np.isfinite(noisy[0])]
    noise = Noise(0.0, 0.0, float(np.sqrt(np.mean(sensor.noise.sigma(z) ** 2))), sensor.noise.correlation)
    quantizer = UniformQuantizer(float(np.mean(sensor.quantizer.width(z))))
    return ours("rows", replace(sensor, noise=noise, quantizer=quantizer), rig, noisy)


def _stabilised(denoise: Callable[[Array], Array], sensor: Sensor) -> Contender:
    """Run an image filter where the noise has unit variance, with holes filled from their rims."""
    depths = np.geomspace(max(sensor.min_depth, 1e-3), sensor.max_depth, 4096)
    levels = np.cumsum(np.gradient(depths) / sensor.spread(depths))

    def run(depth: Depth) -> Depth:
        missing = np.isnan(depth)
        filled = depth[tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))]
        smooth = denoise(np.interp(filled, depths, levels).astype(np.float32))
        return np.where(missing, np.nan, np.interp(smooth, levels, depths)).astype(np.float32)

    return lambda views: [run(view) for view in views]


def _bilateral(sensor: Sensor, rig: Rig, noisy: Sequence[Depth]) -> Contender:
    cv2 = require("cv2", "bilateral", "pip install opencv-python-headless")
    domain = BILATERAL_DOMAIN + sensor.noise.correlation
    return _stabilised(lambda z: cv2.bilateralFilter(z, 2 * int(2 * domain) + 1, BILATERAL_RANGE, domain), sensor)


def _bm3d(sensor: Sensor, rig: Rig, noisy: Sequence[Depth]) -> Contender:
    bm3d = require("bm3d", "bm3d", "pip install bm3d, whose licence allows non-commercial use only")
    # Its code for correlated noise calls a function that NumPy 2.4 dropped.
    vars(np).setdefault("trapz", vars(np).get("trapezoid"))

    def denoise(image: Array) -> Array:
        low, span = image.min(), np.ptp(image) + 1
        frequencies = np.add.outer(*(np.fft.fftfreq(side) ** 2 for side in image.shape))
        spectrum = np.exp(-frequencies * (2 * np.pi * sensor.noise.correlation) ** 2)
        spectrum = (0.97 * spectrum / spectrum.mean() + 0.03) * image.size / span**2  # rounding is white
        return low + span * bm3d.bm3d((image - low) / span, spectrum if sensor.noise.correlation else 1 / span)

    return _stabilised(denoise, sensor)


def _mls(kind: str, sensor: Sensor, rig: Rig, noisy: Sequence[Depth]) -> Contender:
    pymeshlab = require("pymeshlab", kind, "pip install pymeshlab")

    def run(views: Sequence[Depth]) -> Array:
        meshes = pymeshlab.MeshSet()
        points = cloud_of(rig, dict(enumerate(views))).astype(float)
        meshes.add_mesh(pymeshlab.Mesh(points))
        meshes.compute_normal_for_point_clouds(k=MLS_NORMAL_NEIGHBOURS, flipflag=True, viewpos=np.zeros(3))
        meshes.compute_custom_radius_scalar_attribute_per_vertex()  # the projection crashes without it
        meshes.add_mesh(pymeshlab.Mesh(points))
        getattr(meshes, f"compute_mls_projection_{kind}")(controlmesh=0, proxymesh=1, filterscale=MLS_SCALE)
        projected = meshes.current_mesh().vertex_matrix()
        return np.where(np.isfinite(projected), projected, points)  # it fails where points are sparse

    return run


def _librealsense(sensor: Sensor, rig: Rig, noisy: Sequence[Depth]) -> Contender:
    chains = [Filters(view.shape) for view in noisy]
    return lambda views: [chain(view) for chain, view in zip(chains, views, strict=True)]


CONTENDERS: dict[str, Callable[[Sensor, Rig, Sequence[Depth]], Contender]] = {
    "input": lambda sensor, rig, noisy: list,
    "grid": partial(ours, "grid"),
    "rows": partial(ours, "rows"),
    "sinuq": _sinuq,
    "librealsense": _librealsense,
    "bilateral": _bilateral,
    "bm3d": _bm3d,
    "apss": partial(_mls, "apss"),
    "rimls": partial(_mls, "rimls"),
}
SLOW = ("bm3d", "apss", "rimls")
