"""A camera's lens in the form that vectorised kernels take."""

from functools import lru_cache

import numpy as np

from ...common.arrays import Array
from ...geometry.camera import Camera, is_distorted, rays
from ...geometry.distortion import distort, padded
from ...simd.padded import Layout, new_images, pixels

TABLE = 2048


@lru_cache(32)
def padded_rays(camera: Camera, layout: Layout) -> list[Array]:
    """Padded images of x/z and y/z. NaN where the lens gives a pixel no ray. Empty for a pinhole."""
    if not is_distorted(camera):
        return [np.zeros(0, np.float32)] * 2
    images = new_images(layout, 2)
    for image, table in zip(images, rays(camera, layout[:2]), strict=True):
        pixels(image, layout)[:] = table
    return images


@lru_cache(32)
def radial_gains(camera: Camera) -> tuple[Array, float, float]:
    """What the lens multiplies a ray's radius by, against TABLE * r^2 / (1 + r^2); and its two tangential terms.

    The table is empty for a pinhole, and NaN where the model does not hold.
    """
    if not is_distorted(camera):
        return np.zeros(0, np.float32), 0.0, 0.0
    share = np.clip(np.arange(TABLE + 2) / TABLE, 1e-12, 1 - 1e-12)
    radius, k = np.sqrt(share / (1 - share)), padded(tuple(camera.distortion))
    radial, (p1, p2) = (k, (0.0, 0.0)) if camera.model == "equidistant" else ((*k[:2], 0.0, 0.0, *k[4:]), k[2:4])
    with np.errstate(all="ignore"):
        return (distort(camera.model, radial, radius, 0 * radius)[0] / radius).astype(np.float32), p1, p2
