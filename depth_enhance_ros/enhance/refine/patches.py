"""Small pieces of surface, by which views are compared."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array, Depth
from ...geometry.camera import rays_at
from ..view import View

REACH = 0.01  # radians to each side of a pixel over which its normal is taken
_DOWN, _ACROSS = np.mgrid[-1:2, -1:2].reshape(2, -1)
_PLANE = np.array([np.ones(9), _ACROSS, _DOWN], np.float32)
_FIT = np.linalg.pinv(_PLANE)  # takes nine readings to their mean and their slopes across and down


@dataclass(frozen=True)
class Frame:
    """One camera's image before and after enhancing."""

    view: View  # with the corrected readings, but the given pose
    enhanced: Depth
    applied: Array  # the values of the correction that both were made with


@dataclass(frozen=True)
class Pixels:
    frame: Frame
    rows: Array
    columns: Array

    def __getitem__(self, chosen: Array) -> "Pixels":
        return Pixels(self.frame, self.rows[chosen], self.columns[chosen])


@dataclass(frozen=True)
class Patches:
    """In the camera's frame. All are NaN for a patch that has a hole."""

    points: Array
    normals: Array  # of length 1, pointing away from the camera
    bend: Array  # RMS distance of the surface from the plane, as a share of the patch's reach


def margin(view: View) -> int:
    """The pixels that a patch reaches to each side."""
    return max(round(REACH * view.camera.fx), round(view.sensor.noise.correlation), 2)


def fit_patches(pixels: Pixels) -> Patches:
    """The shape comes from the enhanced depth, as raw normals are mostly noise. The distance comes from the
    readings, as the enhanced depth leans towards the other cameras.
    """
    view, rows, columns = pixels.frame.view, pixels.rows, pixels.columns
    step, shape = margin(view), view.depth.shape
    at = (rows * shape[1] + columns)[:, None] + step * (_DOWN * shape[1] + _ACROSS)
    inverse = 1 / pixels.frame.enhanced.take(at)  # in which planes are linear
    depth = (view.depth.take(at) * inverse).mean(axis=1, dtype=float) / inverse[:, 4]
    fit = inverse @ _FIT
    rest = inverse - fit @ _PLANE
    mean, across, down = fit.T.astype(float)
    x, y = rays_at(view.camera, shape, rows, columns)
    (x_across, y_across), (x_down, y_down) = (
        np.subtract(rays_at(view.camera, shape, rows + i, columns + j), (x, y)) for i, j in ((0, step), (step, 0))
    )
    area = x_across * y_down - x_down * y_across
    nx, ny = (across * y_down - down * y_across) / area, (down * x_across - across * x_down) / area
    normals = np.column_stack([nx, ny, mean - nx * x - ny * y])
    length = np.sqrt(dot(normals, normals))
    return Patches(
        np.column_stack([x, y, np.ones(len(x))]) * depth[:, None],
        normals / length[:, None],
        np.sqrt(dot(rest, rest) / len(_FIT) / np.abs(area)) / length,
    )


def dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)
