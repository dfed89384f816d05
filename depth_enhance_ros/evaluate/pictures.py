"""Pictures for people to judge depth by."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..common.arrays import Array, Depth
from ..common.atomic import atomic_file
from ..geometry.camera import Camera
from ..geometry.cloud import back_project
from .render import pose

LIGHT = np.array([-0.45, -0.65, -0.6]) / np.linalg.norm([-0.45, -0.65, -0.6])
PANEL_INCHES = 6.0
TO_SIDE = pose(yaw=-55, pitch=-20)  # from the frame in which a cloud is drawn to the camera's
SIDE_PIXELS = 600


def shaded(camera: Camera, depth: Depth, span: Array) -> Array:
    """RGB: hue for depth, and light for the surface's tilt, which is where noise shows."""
    from matplotlib import cm

    points = back_project(camera, np.pad(depth, ((0, 1), (0, 1)), mode="reflect" if min(depth.shape) > 1 else "edge"))
    normals = np.cross(np.diff(points, axis=0)[:, :-1], np.diff(points, axis=1)[:-1])
    normals[-1], normals[:, -1] = normals[-2:][0], normals[:, -2:][:, 0]
    light = np.nan_to_num(normals @ LIGHT / np.maximum(np.linalg.norm(normals, axis=-1), 1e-20))
    hue = cm.turbo(0.1 + 0.8 * np.nan_to_num((depth - span[0]) / max(span[1] - span[0], 1e-6)).clip(0, 1))[..., :3]  # type: ignore[attr-defined]
    return np.where(np.isnan(depth)[..., None], 0.0, (0.45 + 0.55 * hue) * (0.55 + 0.45 * light[..., None]))


def from_the_side(camera: Camera, depth: Depth, colours: Array, framed: Depth, shape: tuple[int, int]) -> Array:
    """RGB: the cloud, in a view that holds most points of `framed`. What hangs between surfaces shows only there."""
    image = np.ones((*shape, 3))
    points, usual = (back_project(camera, each, TO_SIDE.T)[np.isfinite(each)] for each in (depth, framed))
    if not len(usual):
        return image
    low, high = np.nanquantile(usual[:, 1::-1], (0.03, 0.97), axis=0)
    scale = np.min(shape / np.maximum(high - low, 1e-6))
    places = (points[:, 1::-1] - (low + high) / 2) * scale + np.divide(shape, 2)
    order = np.argsort(-points[:, 2])  # so that near points are drawn over far ones
    order = order[((places >= 0) & (places < shape)).all(axis=1)[order]]
    rows, columns = places[order].astype(int).T
    image[rows, columns] = colours[np.isfinite(depth)][order]
    return image


def write_comparison(path: Path, camera: Camera, depths: Mapping[str, Depth], truth: Depth | None = None) -> None:
    """The images side by side, and below each its error if the truth is known, or else its cloud."""
    from matplotlib.figure import Figure

    last = list(depths.values())[-1]
    span = np.nanquantile(last, (0.02, 0.98)) if np.isfinite(last).any() else np.ones(2)
    aspect = float(np.clip(last.shape[0] / last.shape[1], 0.3, 1.5))
    figure = Figure(figsize=(PANEL_INCHES * len(depths), 2 * (PANEL_INCHES * aspect + 0.35)), constrained_layout=True)
    panels = figure.subplots(2, len(depths), squeeze=False)
    for (above, below), (name, depth) in zip(panels.T, depths.items(), strict=True):
        colours = shaded(camera, depth, span)
        above.imshow(colours)
        above.set_title(name)
        if truth is None:
            below.imshow(from_the_side(camera, depth, colours, last, (round(SIDE_PIXELS * aspect), SIDE_PIXELS)))
            below.set_title("its cloud, from the side")
    if truth is not None:
        errors = [1000 * (depth - truth) for depth in depths.values()]
        limit = max(float(np.nanquantile(np.abs(errors[0]), 0.95)), 1e-3)
        for axes, error in zip(panels[1], errors, strict=True):
            image = axes.imshow(error, cmap="RdBu", vmin=-limit, vmax=limit)
            axes.set_title(f"error: RMSE {np.sqrt(np.nanmean(error**2)):.1f} mm")
        figure.colorbar(image, ax=list(panels[1]), label="mm", shrink=0.8, pad=0.01)
    for axes in panels.flat:
        axes.set_axis_off()
    with atomic_file(path) as file:
        figure.savefig(file, format=path.suffix[1:], dpi=100)
