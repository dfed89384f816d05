"""The published cloud: filtered, thinned and coloured as the settings say."""

from collections.abc import Callable, Sequence

import numpy as np

from ...common.arrays import Array, Depth
from ...geometry.cloud import write_points
from ...geometry.strays import remove_flying, remove_speckles
from ..pipeline.views import EnhancedView
from ..settings.parameters import Settings
from .color import GREY, ColorView, paint

Allocate = Callable[[int], Array]  # gives so many bytes


def new_bytes(size: int) -> Array:
    return np.empty(size, np.uint8)


def cloud_views(views: dict[int, EnhancedView], settings: Settings) -> dict[int, EnhancedView]:
    """Those that go into the cloud. An organized one holds the first camera's alone."""
    placed = {camera: view for camera, view in views.items() if view.pose is not None}
    return {camera: view for camera, view in placed.items() if not (settings.cloud_organized and camera)}


def build_cloud(
    views: Sequence[EnhancedView], settings: Settings, colors: Sequence[ColorView] = (), allocate: Allocate = new_bytes
) -> Array:
    """(N, 3) points of the views, or (rows, columns, 3) of one if organized. Colour adds a fourth column."""
    stride, organized = settings.cloud_stride, settings.cloud_organized
    room = sum(view.depth[::stride, ::stride].size for view in views)
    columns, count = 3 + settings.cloud_color, 0
    cloud = allocate(4 * room * columns).view(np.float32).reshape(room, columns)
    for view in views:
        depth, near, far = _filtered(view, settings)
        start = count
        count += write_points(
            cloud[count:], view.camera, depth, view.pose, stride=stride, near=near, far=far, organized=organized
        )
        if settings.cloud_color:
            cloud[start:count, 3] = GREY
            own = [color for color in colors if color.owner is view]
            complete = depth is view.depth and (stride, near, far) == (1, 0, np.inf)
            for color in own or colors:
                paint(cloud[start:count], view, color, complete)
    return cloud.reshape(*views[0].depth[::stride, ::stride].shape, -1) if organized else cloud[:count]


def _filtered(view: EnhancedView, settings: Settings) -> tuple[Depth, float, float]:
    """The depth, and the nearest and farthest of it to keep."""
    depth, near, far = view.depth, settings.cloud_min_range, settings.cloud_max_range or np.inf
    if settings.cloud_remove_flying:
        depth = remove_flying(depth, view.camera.fx)
    if settings.cloud_speckle_size:
        depth = remove_speckles(depth, settings.cloud_speckle_size)
    if not (clearing := settings.cloud_clearing_range):
        return depth, near, far
    # A pixel clears only as far as it is known to be free: past the limits, and past the point that is put there.
    raw = view.raw()
    beyond = np.where(np.isnan(view.depth) & (raw > view.sensor.max_depth), raw, np.where(depth > far, depth, 0))
    kept = np.where((depth >= near) & (depth <= far), depth, np.float32(np.nan))
    return np.where(beyond >= clearing, np.float32(clearing), kept), 0.0, np.inf
