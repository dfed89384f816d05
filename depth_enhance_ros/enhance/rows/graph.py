"""Feature graph learning: edge weights from the features of pixels, under a metric learned from enhanced rows."""

import numpy as np

from ...common.arrays import Array, Depth
from ...common.jit import kernel
from ...geometry.camera import Camera, lens

SPANS = 2  # each pixel is linked to this many neighbours on either side
FEATURES = 6  # the normal, depth, column and row
# One unit of each feature. Depth is first divided by its layer's noise.
NORMAL_UNIT, DEPTH_UNIT, POSITION_UNIT = 6.0, 0.85, 50.0
NORMAL_SPAN = 3
START = np.eye(FEATURES)
# Learning keeps the trace, and may move this share of it. The rest keeps the metric positive definite, and
# watchful for kinds of edge that the last rows did not have.
MOVABLE = 0.5
MAX_EDGES, STEPS = 3000, 16


@kernel
def normals(depth: Depth, camera: tuple[float, float, float, float], noise: Array) -> Array:
    """Unit normals, from the slope of inverse depth towards whichever neighbours lie on the same surface."""
    fx, fy, cx, cy = camera
    height, width = depth.shape
    out = np.zeros((height, width, 3), np.float32)
    for v in range(height):
        for u in range(width):
            z = depth[v, u]
            if z > 0:
                up, down = max(v - NORMAL_SPAN, 0), min(v + NORMAL_SPAN, height - 1)
                left, right = max(u - NORMAL_SPAN, 0), min(u + NORMAL_SPAN, width - 1)
                du = _slope(depth[v, left], z, depth[v, right], noise[v, u])
                dv = _slope(depth[up, u], z, depth[down, u], noise[v, u])
                x, y, w = du * fx, dv * fy, 1 / z - du * (u - cx) - dv * (v - cy)
                length = np.sqrt(x * x + y * y + w * w)
                out[v, u, 0], out[v, u, 1], out[v, u, 2] = x / length, y / length, w / length
    return out


@kernel
def _slope(before: float, z: float, after: float, noise: float) -> float:
    if abs(before + after - 2 * z) < 2 * noise:
        return (1 / after - 1 / before) / (2 * NORMAL_SPAN)
    if abs(after - z) < abs(before - z) or not before > 0:
        return (1 / after - 1 / z) / NORMAL_SPAN if after > 0 else 0.0
    return (1 / z - 1 / before) / NORMAL_SPAN


def features_of(camera: Camera, guide: Depth, noise: Array) -> Array:
    """The normal, depth and noise of each pixel; its position is its index."""
    normal = normals(guide, lens(camera), noise)
    return np.dstack([normal, np.nan_to_num(guide), noise]).astype(np.float32)


@kernel
def difference(features: Array, i: int, j: int) -> tuple[float, float, float, float, float, float]:
    """Pixel j's features less pixel i's, along one row."""
    return (
        (features[j, 0] - features[i, 0]) / NORMAL_UNIT,
        (features[j, 1] - features[i, 1]) / NORMAL_UNIT,
        (features[j, 2] - features[i, 2]) / NORMAL_UNIT,
        (features[j, 3] - features[i, 3]) / (DEPTH_UNIT * min(features[i, 4], features[j, 4])),
        (j - i) / POSITION_UNIT,
        0.0,
    )


@kernel
def edge_weights(features: Array, present: Array, prior: Array, metric: Array) -> Array:
    """weights[s, i] links pixels i and i + s + 1: exp(-feature distance), times the weaker of their prior weights."""
    weights = np.zeros((SPANS, present.size))
    for s in range(SPANS):
        for i in range(present.size - s - 1):
            j = i + s + 1
            if present[i] > 0 and present[j] > 0:
                f, distance = difference(features, i, j), 0.0
                for p in range(FEATURES):
                    for q in range(FEATURES):
                        distance += f[p] * metric[p, q] * f[q]
                if distance < 30:
                    weights[s, i] = np.exp(-distance) * min(prior[i], prior[j])
    return weights


@kernel
def sample_edges(features: Array, enhanced: Depth) -> tuple[Array, Array]:
    """Feature differences and squared depth differences, in noise units, of evenly spread edges of some rows."""
    height, width = enhanced.shape
    differences, roughness, count = np.empty((MAX_EDGES, FEATURES)), np.empty(MAX_EDGES), 0
    for edge in range(0, height * width * SPANS, (height * width * SPANS // MAX_EDGES + 1) | 1):
        row, i = edge // SPANS // width, edge // SPANS % width
        j = i + edge % SPANS + 1
        if j < width and enhanced[row, i] > 0 and enhanced[row, j] > 0:
            f = difference(features[row], i, j)
            for p in range(FEATURES):
                differences[count, p] = f[p]
            roughness[count] = ((enhanced[row, j] - enhanced[row, i]) / features[row, i, 4]) ** 2
            count += 1
    return differences[:count], roughness[:count]


def learn_metric(differences: Array, roughness: Array) -> Array:
    """Minimise sum(exp(-f M f) * roughness) at a fixed trace, by Frank-Wolfe steps; the problem is convex."""
    metric = START
    for step in range(STEPS):
        pull = roughness * np.exp(-np.einsum("ij,ij->i", differences @ metric, differences))
        strengths, directions = np.linalg.eigh((differences.T * pull) @ differences)
        if strengths[-1] <= 0:
            break
        corner = (1 - MOVABLE) * START + MOVABLE * np.trace(START) * np.outer(directions[:, -1], directions[:, -1])
        metric = metric + 2 / (step + 3) * (corner - metric)
    return metric
