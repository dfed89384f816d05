"""Another observation resampled at this one's nodes, and the residuals between the two."""

from typing import NamedTuple

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...geometry.camera import lens
from ...simd.memory import gather_pairs, load, prefetch, store
from ...simd.padded import Image, Layout
from ...simd.vector import WIDTH, Vector, absolute, any_lane, arange, clip, floor, maximum, minimum, splat, sqrt, where
from ..grid.features import gentler_rise
from ..grid.graph import REACH
from .lens import TABLE, padded_rays, radial_gains
from .observation import Observation

SPAN = 10  # nodes to each side, over which a surface's slope is taken
LEAST_SHARE = 0.3  # of a bilinear interpolation that must lie on the node's own surface
LEAST_FACING = 0.15  # a plane's distance from the other camera, over that from this one; below it is seen edge-on
PairArguments = tuple[Array, Array, Array, Array, Array, Array, Array, tuple, tuple]


class Alignment(NamedTuple):
    pose: Array  # 4x4, takes this camera's points to the other one's frame
    scale: float = 1.0  # the other camera reads scale * w + offset for inverse depth w
    offset: float = 0.0


class Lens(NamedTuple):
    fx: float
    fy: float
    cx: float
    cy: float
    p1: float  # the tangential distortion
    p2: float


class Row(NamedTuple):
    """Of a pose."""

    x: float
    y: float
    z: float
    shift: float


class Pair(NamedTuple):
    """The two observations, for kernels. The tables of the lenses are empty for a pinhole."""

    own: Image
    own_variance: Array
    ray_x: Array
    ray_y: Array
    own_lens: Lens
    other: Image
    other_variance: Array
    radial_gains: Array
    other_lens: Lens
    to_x: Row
    to_y: Row
    to_z: Row
    centre: Row  # of the other camera, in this one's frame
    scale: float
    offset: float


class Place(NamedTuple):
    """Some nodes' rays, and where their points lie in the other observation."""

    ray_x: Vector
    ray_y: Vector
    column: Vector
    row: Vector
    nearer: Vector  # the inverse depth there, over that here
    visible: Vector  # above 0 inside its image


class Normal(NamedTuple):
    """Of the plane of points p with normal . p = 1."""

    x: Vector
    y: Vector
    z: Vector


class Comparison(NamedTuple):
    residual: Vector  # what the other reads less what this one does, in this one's inverse depth
    variance: Vector  # of the other, likewise; 0 where it has no reading
    share: Vector  # of its interpolation that lies on the same surface; 0 where it saw another
    leverage: Vector  # how far this reading must move to close a gap of 1 there


def pair_arguments(own: Observation, other: Observation, alignment: Alignment) -> PairArguments:
    """What `pair_of` takes."""
    gains, p1, p2 = radial_gains(other.camera)
    to_x, to_y, to_z, _ = alignment.pose.tolist()
    centre = [-(to_x[3] * to_x[k] + to_y[3] * to_y[k] + to_z[3] * to_z[k]) for k in range(3)]
    cameras = own.layout, other.layout, (*lens(own.camera), 0.0, 0.0), (*lens(other.camera), p1, p2)
    relation = tuple(to_x), tuple(to_y), tuple(to_z), (*centre, 0.0), float(alignment.scale), float(alignment.offset)
    ray_x, ray_y = padded_rays(own.camera, own.layout)
    return own.reading, own.variance, ray_x, ray_y, other.reading, other.variance, gains, cameras, relation


@lean_kernel
def pair_of(
    own: Array,
    own_variance: Array,
    ray_x: Array,
    ray_y: Array,
    other: Array,
    variance: Array,
    gains: Array,
    cameras: tuple,
    relation: tuple,
) -> Pair:
    own_layout, other_layout, own_lens, other_lens = cameras
    to_x, to_y, to_z, centre, scale, offset = relation
    return Pair(
        Image(own, *own_layout),
        own_variance,
        ray_x,
        ray_y,
        Lens(*own_lens),
        Image(other, *other_layout),
        variance,
        gains,
        Lens(*other_lens),
        Row(*to_x),
        Row(*to_y),
        Row(*to_z),
        Row(*centre),
        scale,
        offset,
    )


@lean_kernel
def _moved(row: Row, ray_x: Vector, ray_y: Vector, w: Vector) -> Vector:
    """A coordinate of the point in the other frame, over its depth in this one."""
    return ray_x * row.x + ray_y * row.y + w * row.shift + row.z


@lean_kernel
def place_in_other(pair: Pair, row: int, column: int, w: Vector) -> Place:
    mine, theirs = pair.own_lens, pair.other_lens
    if pair.ray_x.size:
        at = pair.own.origin + row * pair.own.pitch + column
        ray_x, ray_y = load(pair.ray_x, at), load(pair.ray_y, at)
    else:
        ray_x = (arange() + (column - mine.cx)) * (1 / mine.fx)
        ray_y = splat((row - mine.cy) / mine.fy)
    farther = _moved(pair.to_z, ray_x, ray_y, w)
    nearer = 1.0 / farther
    x = _moved(pair.to_x, ray_x, ray_y, w) * nearer
    y = _moved(pair.to_y, ray_x, ray_y, w) * nearer
    if pair.radial_gains.size:
        squared = x * x + y * y
        entry = clip(squared / (squared + 1.0) * TABLE, 0.0, TABLE)
        low, high = gather_pairs(pair.radial_gains, 0, 0, entry, entry)
        gain = low + (high - low) * (entry - floor(entry)) + (y * theirs.p1 + x * theirs.p2) * 2.0
        x, y = x * gain + squared * theirs.p2, y * gain + squared * theirs.p1
    u = x * theirs.fx + theirs.cx
    v = y * theirs.fy + theirs.cy
    last_column, last_row = pair.other.width - 1, pair.other.height - 1
    inside = (u > -0.5) * (v > -0.5) * (u < last_column + 0.5) * (v < last_row + 0.5)
    visible = where(minimum(w, farther), inside, 0.0)
    return Place(ray_x, ray_y, clip(u, 0.0, last_column), clip(v, 0.0, last_row), nearer, visible)


@lean_kernel
def normal_of(pair: Pair, place: Place, w: Vector, across: Vector, down: Vector) -> Normal:
    """From the rises over SPAN nodes."""
    x = across * (pair.own_lens.fx / SPAN)
    y = down * (pair.own_lens.fy / SPAN)
    return Normal(x, y, w - x * place.ray_x - y * place.ray_y)


@lean_kernel
def compare(pair: Pair, place: Place, w: Vector, normal: Normal, reach: Vector) -> Comparison:
    """The other's nodes that are farther than `reach` from the expected inverse depth are of another surface."""
    left, top = floor(place.column), floor(place.row)
    across, down = place.column - left, place.row - top
    other = pair.other
    upper = gather_pairs(other.values, other.origin, other.pitch, top, left)
    lower = gather_pairs(other.values, other.origin + other.pitch, other.pitch, top, left)
    left_variance, right_variance = gather_pairs(pair.other_variance, other.origin, other.pitch, place.row + 0.5, left)
    variance = where(across - 0.5, right_variance, left_variance)
    variance = where(variance, variance, maximum(left_variance, right_variance))

    expected = w * place.nearer * pair.scale + pair.offset
    share = gap = splat(0.0)
    for seen, part in (
        (upper[0], (1.0 - down) * (1.0 - across)),
        (upper[1], (1.0 - down) * across),
        (lower[0], down * (1.0 - across)),
        (lower[1], down * across),
    ):
        counted = where(minimum(seen, reach - absolute(seen - expected)), part, 0.0)
        share += counted
        gap += counted * (seen - expected)

    facing = 1.0 - (normal.x * pair.centre.x + normal.y * pair.centre.y + normal.z * pair.centre.z)
    leverage = clip(facing, 0.5, 2.0) / place.nearer
    variance = where(place.visible, variance * leverage * leverage, 0.0)
    share = where(minimum(variance, minimum(share - LEAST_SHARE, facing - LEAST_FACING)), share, 0.0)
    return Comparison(where(share, gap * leverage / share, 0.0), variance, share, leverage)


def find_residuals(
    own: Observation, other: Observation, alignment: Alignment | None, residual: Array, weight: Array
) -> None:
    """What the other observation reads less what this one does, and 1 / the other's variance.

    That is 0 where the other has no reading, or saw another surface. Without an alignment, the two have the same nodes.
    """
    if alignment is None:
        _subtract(own.reading, own.variance, other.reading, other.variance, own.layout, residual, weight)
        return
    # Noise that is finer, by angle, than this camera's is no more worth for that.
    own_angle, other_angle = (each.blotch_area / each.camera.fx**2 for each in (own, other))
    _reproject(*pair_arguments(own, other, alignment), min(own_angle / other_angle, 1.0), residual, weight)


@lean_kernel
def _subtract(
    own: Array, own_variance: Array, other: Array, variance: Array, layout: Layout, residual: Array, weight: Array
) -> None:
    image = Image(own, *layout)
    for row in range(image.height):
        start = image.origin + row * image.pitch
        for at in range(start, start + image.width, WIDTH):
            both = minimum(load(own, at), load(other, at))
            difference = load(other, at) - load(own, at)
            same = minimum(both, load(own_variance, at) * REACH**2 - difference * difference)
            store(residual, at, where(same, difference, 0.0))
            store(weight, at, where(same, 1.0 / load(variance, at), 0.0))


@lean_kernel
def _reproject(
    own: Array,
    own_variance: Array,
    ray_x: Array,
    ray_y: Array,
    other: Array,
    variance: Array,
    gains: Array,
    cameras: tuple,
    relation: tuple,
    worth: float,
    residual: Array,
    weight: Array,
) -> None:
    pair = pair_of(own, own_variance, ray_x, ray_y, other, variance, gains, cameras, relation)
    pitch = pair.own.pitch
    for row in range(pair.own.height):
        for column in range(0, pair.own.width, WIDTH):
            at = pair.own.origin + row * pitch + column
            prefetch(own, at + (SPAN + 1) * pitch)
            w = load(own, at)
            place = place_in_other(pair, row, column, w)
            if not any_lane(place.visible):
                store(residual, at, splat(0.0))
                store(weight, at, splat(0.0))
                continue
            across = gentler_rise(load(own, at - SPAN), w, load(own, at + SPAN))
            down = gentler_rise(load(own, at - SPAN * pitch), w, load(own, at + SPAN * pitch))
            reach = sqrt(load(own_variance, at)) * place.nearer * REACH + (absolute(across) + absolute(down)) * (
                1 / SPAN
            )
            found = compare(pair, place, w, normal_of(pair, place, w, across, down), reach)
            # A part of the four nodes is off centre, which on a slope is an error.
            squared = found.share * found.share
            store(residual, at, found.residual)
            store(weight, at, where(found.share, squared * squared * worth / found.variance, 0.0))
