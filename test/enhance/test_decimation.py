import numpy as np
import pytest
from samples import CAMERA, error, floats, read_bag, room, write_bag
from scipy.ndimage import binary_dilation

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.enhance import decimation
from depth_enhance_ros.enhance.view import Estimate, View
from depth_enhance_ros.evaluate.render import Plane, render
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.sensor.simulate import corrupt

PAPER, SINGLE = Sensor.load("paper"), Rig.single(CAMERA)


@pytest.mark.parametrize("factor", [2, 3, 8])
def test_a_block_gives_the_mean_of_one_surface(factor, rng):
    depth = (rng.choice([1, 2, np.nan], (35, 50), p=[0.3, 0.5, 0.2]) + rng.normal(0, 0.0005, (35, 50))).astype("f4")
    decimator = decimation.Decimator(depth.shape, factor)
    small = decimator.decimated(View(0, depth, CAMERA, STEREO, 0.0), Estimate(depth, lambda: 0.01 * depth**2))
    assert small.depth.shape == (35 // factor, 50 // factor)
    for (v, u), value in np.ndenumerate(small.depth):
        w = 1 / depth[v * factor : (v + 1) * factor, u * factor : (u + 1) * factor]
        means = [1 / each.mean() for each in (w[w > 0.75], w[w < 0.75]) if each.size] or [np.nan]
        assert any(value == pytest.approx(mean, rel=1e-5, nan_ok=True) for mean in means)
    np.testing.assert_allclose(small.sigma(), 0.01 * small.depth**2, rtol=1e-5)


@pytest.mark.parametrize("factor", [2, 4, 8])
@pytest.mark.parametrize("angle", [0, 20, 45, 90])
@pytest.mark.parametrize(("thin", "wide"), [(1.5, 3), (3, 1.5)], ids=["pole", "gap"])
def test_thin_parts_stay_and_no_point_lies_between_them_and_their_background(factor, angle, thin, wide, rng):
    v, u = np.indices((240, 320))
    part = (u * np.cos(np.radians(angle)) + v * np.sin(np.radians(angle)) + 0.01) % 61 < 2
    depth = Enhancer(STEREO, SINGLE, decimate=factor).enhance(corrupt(STEREO, np.where(part, thin, wide), rng)).left
    crossed = part.reshape(240 // factor, factor, -1, factor).sum((1, 3)) >= factor
    assert np.mean(binary_dilation(np.abs(depth - thin) < 0.2)[crossed]) > 0.95
    assert not np.any((depth > 1.7) & (depth < 2.7))


@pytest.mark.parametrize("factor", [2, 3])
def test_the_points_stay_on_their_plane_and_all_readings_count(factor, rng):
    wall = Plane((0, 0, 2), (0.4, -0.3, 1))
    truth = render([wall], CAMERA, (240, 320), np.eye(4))
    points = Enhancer(Sensor.load("auto"), SINGLE, decimate=factor).enhance(truth).points()
    assert np.abs((points - wall.point) @ wall.normal).max() < 2e-4
    noisy = corrupt(PAPER, np.full((240, 320), 2.0), rng)
    pooled = Enhancer(PAPER, SINGLE, strength=0, decimate=factor).enhance(noisy).left
    assert error(pooled, 2) < 1.15 * error(noisy, 2) / factor


@pytest.mark.parametrize("method", ["grid", "rows"])
def test_it_works_with_every_other_option(method, rng):
    enhancer = Enhancer(STEREO, room().rig, method, temporal=True, refine=True, fill=8, decimate=2)
    for _ in range(2):
        views = [corrupt(STEREO, view, rng) for view in room().truth]
        views[0][20:24, 200:204], views[0][30:34, 200:204] = 0, np.inf
        result = enhancer.enhance(*views)
    assert result.left.shape == result.right_sigma.shape == (120, 160)
    assert np.isfinite(result.left[10:12, 100:102]).all()
    assert np.isnan(result.left[15:17, 100:102]).all()


def test_camera_info_and_the_cloud_match_the_smaller_image(command, tmp_path):
    flags = "--decimate", 2, "--no-cloud-remove-flying"
    assert command("bag", write_bag(tmp_path / "in", 2), "-o", tmp_path / "out", *flags)[0] == 0
    topics, camera = read_bag(tmp_path / "out"), room((160, 120)).rig.cameras[0]
    info, depth = topics["/enhanced/left/camera_info"][0], floats(topics["/enhanced/left/image_rect"][0])
    assert depth.shape == (info.height, info.width) == (60, 80)
    assert (info.k[0], info.k[2], info.p[0]) == pytest.approx((camera.fx / 2, 39.5, camera.fx / 2))
    assert topics["/enhanced/points"][0].width == 2 * depth.size


@pytest.mark.parametrize("factor", [0, 9, 1.5, True])
def test_a_bad_factor_is_refused(factor):
    with pytest.raises(ValueError, match="decimate"):
        Enhancer(PAPER, SINGLE, decimate=factor)
