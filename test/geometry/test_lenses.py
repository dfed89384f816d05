"""Lens distortion, against OpenCV, and the back-projection that uses it."""

import numpy as np
import pytest

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.evaluate.render import Plane, pose, render
from depth_enhance_ros.geometry.camera import matrix, project, rays
from depth_enhance_ros.geometry.cloud import back_project, write_points
from depth_enhance_ros.geometry.rectify import rectify
from depth_enhance_ros.sensor.simulate import corrupt

SHAPE, PINHOLE = (144, 160), (126.0, 124.0, 80.3, 70.9)
LENSES = [
    Camera(*PINHOLE),
    Camera(*PINHOLE, (-0.2, 0.08, 0.002, -0.003, -0.01)),
    Camera(*PINHOLE, np.array([0.15, -0.05, 0, 0])),
    Camera(*PINHOLE, (3.1, 2.3, 1e-4, -2e-4, 0.13, 3.45, 3.35, 0.66), "rational_polynomial"),
    Camera(*PINHOLE, (-0.01, 0.04, -0.04, 0.007, 0), "equidistant"),
    Camera(*PINHOLE, (0, 0, 0, 0), "equidistant"),
]
all_lenses = pytest.mark.parametrize("camera", LENSES)
WALL = Plane((0, 0, 2), (0.2, -0.1, 1))


@all_lenses
def test_rays_and_projection_agree_with_opencv(camera):
    cv2 = pytest.importorskip("cv2")
    points = back_project(camera, np.full(SHAPE, 2, np.float32)).reshape(-1, 1, 3).astype(float)
    still, coefficients = np.zeros(3), np.array(camera.distortion or [0.0] * 4)
    if camera.model == "equidistant":
        theirs, _ = cv2.fisheye.projectPoints(points, still, still, matrix(camera), coefficients[:4])
    else:
        theirs, _ = cv2.projectPoints(points, still, still, matrix(camera), coefficients)
    np.testing.assert_allclose(theirs.reshape(*SHAPE, 2), np.dstack(np.indices(SHAPE)[::-1]), atol=2e-3)
    np.testing.assert_allclose(np.dstack(project(camera, points)), theirs, atol=1e-8)


def test_nothing_is_made_up_where_the_model_folds_back():
    camera = Camera(*PINHOLE, (-0.5, 0, 0, 0))  # its radius peaks at 0.54, for a ray at 0.82
    v, u = np.indices(SHAPE)
    radius = np.hypot((u - camera.cx) / camera.fx, (v - camera.cy) / camera.fy)
    has_ray = np.isfinite(rays(camera, SHAPE)[0])
    assert has_ray[radius < 0.54].all()
    assert not has_ray[radius > 0.55].any()
    assert np.isnan(project(camera, np.array([[1.3, 0, 1], [0, 0, -1]]))).all()
    result = Enhancer(Sensor.load("paper"), Rig.single(camera)).enhance(np.full(SHAPE, 2.0))
    assert len(result.points()) == has_ray.sum()


@pytest.mark.parametrize("camera", LENSES[::3])
@pytest.mark.parametrize("organized", [False, True])
def test_points_are_written_as_the_formula_gives(camera, organized, rng):
    depth, place = rng.choice([np.nan, np.inf, 0.5, 1, 2, 4], SHAPE).astype("f4"), pose((1, 2, 3), 10, 20, 30)
    z = np.where((depth >= 1) & (depth <= 2), depth, np.nan)
    x, y = rays(camera, SHAPE)
    expected = (np.dstack([x * z, y * z, z]) @ place[:3, :3].T + place[:3, 3]).reshape(-1, 3)
    out = np.full((len(expected), 4), 7, np.float32)
    count = write_points(out, camera, depth, place, near=1, far=2, organized=organized)
    np.testing.assert_allclose(out[:count, :3], expected[organized | np.isfinite(expected[:, 0])], atol=1e-5)
    assert (out[:, 3] == 7).all()
    with pytest.raises(ValueError, match="cannot hold"):
        write_points(out[1:], camera, depth)


@all_lenses
def test_rectifying_takes_the_distortion_out(camera):
    depth = render([WALL], camera, SHAPE, np.eye(4))
    twin, _ = rectify([camera] * 2, [SHAPE] * 2, pose((0.2, 0, 0), yaw=-5))
    flat = twin.forward(depth)
    assert np.nanquantile(np.abs(flat - render([WALL], twin.camera, twin.shape, np.eye(4))), 0.9) < 1e-4
    assert twin.back(flat)[3:-3, 3:-3] == pytest.approx(depth[3:-3, 3:-3], abs=1e-3)


@pytest.mark.parametrize("method", ["grid", "rows"])
def test_a_pair_with_different_lenses_gives_one_wall(method, rng):
    sensor, rig = Sensor.load("paper"), Rig.posed(LENSES[3], LENSES[4], pose((0.3, 0, 0), yaw=-8))
    truth = [render([WALL], camera, SHAPE, place) for camera, place in zip(rig.cameras, rig.poses, strict=True)]
    result = Enhancer(sensor, rig, method).enhance_all([corrupt(sensor, each, rng) for each in truth])
    assert np.std((result.points() - WALL.point) @ WALL.normal) < 0.3 * sensor.spread(2)
    assert result.agreement.disagreement < 0.01


@pytest.mark.parametrize(
    ("lens", "message"),
    [
        (((0.1,), "double_sphere"), "'double_sphere' is unknown.*plumb_bob"),
        (((0.1,) * 5, "equidistant"), "up to 4"),
        (((np.nan,),), "finite"),
        ((0.1,), "list"),
    ],
)
def test_a_bad_lens_is_named(lens, message):
    with pytest.raises(ValueError, match=message):
        Camera(*PINHOLE, *lens)
