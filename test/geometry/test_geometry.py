import numpy as np
import pytest
from samples import CAMERA
from scipy import ndimage

from depth_enhance_ros import Camera, Rig
from depth_enhance_ros.evaluate.render import Ball, Box, Plane, Rod, pose, render
from depth_enhance_ros.geometry.cloud import back_project, write_points
from depth_enhance_ros.geometry.poses import pose_matrix
from depth_enhance_ros.geometry.rectify import rectify
from depth_enhance_ros.geometry.strays import remove_speckles

SHAPE = (240, 320)
WALL = Plane((0, 0, 2), (0.3, -0.2, 1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Camera(0, 1, 1, 1), "fx"),
        (lambda: Camera(1, 1, np.nan, 1), "cx"),
        (lambda: Rig.single(None), "Camera"),
        (lambda: Rig.rectified(CAMERA, CAMERA, -0.1), "baseline"),
        (lambda: Rig.rectified(CAMERA, CAMERA, 50), "metres"),
        (lambda: Rig.rectified(CAMERA, Camera(300, 300, 160, 120), 0.1), "posed"),
        (lambda: Rig.posed(CAMERA, CAMERA, np.eye(3)), "4x4"),
        (lambda: Rig.posed(CAMERA, CAMERA, pose((1, 0, 0)).T), "transposed"),
        (lambda: Rig.posed(CAMERA, CAMERA, np.diag([1, 1, -1, 1])), "rotation"),
        (lambda: pose_matrix([0] * 7), "quaternion"),
    ],
)
def test_bad_geometry_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("solid", "distance"),
    [
        (WALL, lambda p: (p - WALL.point) @ WALL.normal),
        (Ball((0, 0, 2), 0.5), lambda p: np.linalg.norm(p - (0, 0, 2), axis=1) - 0.5),
        (Rod((0, -1, 2), (0, 1, 2), 0.2), lambda p: np.hypot(p[:, 0], p[:, 2] - 2) - 0.2),
        (Box((0, 0, 2), (1, 1, 1)), lambda p: np.abs(p - (0, 0, 2)).max(axis=1) - 0.5),
    ],
)
def test_rendered_points_lie_on_the_solid(solid, distance):
    place = pose((0.7, -0.1, 0), yaw=-15, pitch=5, roll=20)
    points = back_project(CAMERA, render([solid], CAMERA, SHAPE, place), place).reshape(-1, 3)
    points = points[np.isfinite(points[:, 2])]
    assert len(points) > 1000
    assert np.abs(distance(points)).max() < 1e-4


@pytest.mark.parametrize("second", [pose((0.4, 0.05, 0.02), yaw=-12, roll=3), pose((0, 0.3, 0)), pose((-0.2, 0, 0))])
def test_rectified_twins_see_a_point_in_one_row_at_one_depth(second):
    views = [render([WALL], CAMERA, SHAPE, place) for place in (np.eye(4), second)]
    twins = rectify([CAMERA, CAMERA], [SHAPE, SHAPE], second)
    left, right = (twin.forward(view) for twin, view in zip(twins, views, strict=True))
    v, u = (side // 2 for side in left.shape)
    there = u + twins[1].camera.cx - twins[0].camera.cx - CAMERA.fx * np.linalg.norm(second[:3, 3]) / left[v, u]
    assert np.interp(there, np.arange(right.shape[1]), right[v]) == pytest.approx(left[v, u], abs=1e-4)
    assert twins[0].back(left)[3:-3, 3:-3] == pytest.approx(views[0][3:-3, 3:-3], abs=1e-4)


@pytest.mark.parametrize("columns", [3, 4])
@pytest.mark.parametrize("organized", [False, True])
@pytest.mark.parametrize("holes", [0, 0.01, 0.2, 1])
def test_points_are_packed_in_order_at_any_width_and_with_any_holes(holes, organized, columns, rng):
    place = pose((0.7, -0.1, 0), yaw=-15, pitch=5, roll=20)
    for width in (1, 7, 8, 9, 64, 203):
        depth, (v, u) = rng.uniform(1, 2, (5, width)).astype(np.float32), np.indices((5, width))
        missing = rng.random(depth.shape) < holes
        rays = np.dstack([(u - CAMERA.cx) / CAMERA.fx, (v - CAMERA.cy) / CAMERA.fy, np.ones(u.shape)])
        expected = (rays * np.where(missing, np.nan, depth)[..., None]) @ place[:3, :3].T + place[:3, 3]
        depth[missing] = rng.choice([0, np.nan, np.inf, -1], missing.sum())
        out = np.full((depth.size + 1, columns), 7, np.float32)
        count = write_points(out[:-1], CAMERA, depth, place, organized=organized)
        np.testing.assert_allclose(out[:count, :3], expected[~missing | organized], atol=1e-5)
        assert {*out[-1], *out[:, 3:].ravel()} == {7}


def test_speckles_are_the_small_connected_patches(rng):
    depth = rng.choice([np.nan, 1, 2, 3], (40, 50)).astype(np.float32)
    expected = depth.copy()
    for level in (1, 2, 3):
        labels, _ = ndimage.label(depth == level, np.ones((3, 3)))
        expected[(labels > 0) & (np.bincount(labels.ravel())[labels] <= 4)] = np.nan
    np.testing.assert_array_equal(remove_speckles(depth, 4), expected)
