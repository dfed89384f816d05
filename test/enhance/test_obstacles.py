"""What stands clear of the noise is kept, whatever else is switched on."""

from dataclasses import replace

import numpy as np
import pytest
from samples import CAMERA, blotches, error

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.evaluate.obstacles import obstacle
from depth_enhance_ros.evaluate.render import Plane, pose, render
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.sensor.simulate import corrupt

AUTO, SINGLE, SHAPE = Sensor.load("auto"), Rig.single(CAMERA), (240, 320)
V, U = np.indices(SHAPE)
FLOOR = 1.3 / (0.9 + V / 1200)
SIZES = {"lump": 9, "cable": 8, "slab": 10}


def scattered(kind, rng, blur=1.5, apart=80, scale=1):
    centres = np.mgrid[apart // 2 : SHAPE[0] : apart, apart // 2 : SHAPE[1] : apart].reshape(2, -1).T
    drawn = [obstacle(kind, SHAPE, at + rng.uniform(-3, 3, 2), SIZES[kind] * scale, blur, rng) for at in centres]
    return np.max(drawn, axis=0)


def laid(sensor, shapes, sigmas):
    return FLOOR - sigmas * sensor.spread(FLOOR) * shapes


def kept(depth, truth, shapes):
    """A pixel that is left out counts as lost."""
    return np.nansum((FLOOR - depth)[shapes > 0.5]) / np.sum((FLOOR - truth)[shapes > 0.5])


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("name", ["d435", "kinect_v1", "kinect_v2", "l515", "paper"])
@pytest.mark.parametrize("kind", SIZES)
def test_obstacles_and_pits_stay_while_the_floor_is_smoothed(kind, name, named, rng):
    sensor = Sensor.load(name)
    is_like_a_blotch = kind == "lump" and name in ("d435", "l515")
    of_4, of_6, unwarned = (0.3, 0.8, 0.12) if is_like_a_blotch else (0.45, 0.85, 0.07)
    for sigmas, blur, least in ((4, 1.5, of_4), (6, 0.1, of_6), (-6, 2, 0.7), (10, 3, 0.85), (20, 0.1, 0.85)):
        truth = laid(sensor, shapes := scattered(kind, rng, blur), sigmas)
        result = Enhancer(sensor if named else AUTO, SINGLE).enhance(noisy := corrupt(sensor, truth, rng, unit=0.001))
        assert kept(result.left, truth, shapes) > least
        errors = np.abs(np.where(np.isnan(result.left), noisy, result.left) - truth)
        assert np.median(errors) < (0.55 if blur < 1 else 1) * np.median(np.abs(noisy - truth))
        lost = np.abs(result.left - truth) > np.maximum(3 * result.left_sigma, np.abs(FLOOR - truth) / 2)
        assert sigmas < 6 or lost[shapes > 0.5].mean() < unwarned


@pytest.mark.parametrize("options", [{"temporal": True}, {"refine": True}, {"fill": 8}, {"decimate": 2}, {}])
@pytest.mark.parametrize("kind", ["lump", "cable"])
def test_they_stay_with_two_cameras_and_each_option(kind, options, rng):
    truth = laid(STEREO, shapes := scattered(kind, rng), 5)
    enhancer = Enhancer(AUTO, Rig.of([CAMERA] * 2, [np.eye(4)] * 2), **options)
    for k in range(6):
        views = [np.where(rng.random(SHAPE) < 0.01, 0, corrupt(STEREO, truth, rng)) for _ in range(2)]
        depth = enhancer.enhance_all(views, k / 30).depths[0]
    depth = np.kron(depth, np.ones((options.get("decimate", 1),) * 2))
    assert kept(np.where(np.isfinite(depth), depth, truth), truth, shapes) > 0.8


@pytest.mark.parametrize("other", ["camera", "frames"])
def test_they_stay_though_another_camera_or_the_earlier_frames_lack_them(other, rng):
    truth = laid(STEREO, shapes := scattered("cable", rng), 6)
    if other == "camera":
        enhancer = Enhancer(STEREO, Rig.of([CAMERA] * 2, [np.eye(4)] * 2))
        result = enhancer.enhance_all([corrupt(STEREO, each, rng) for each in (truth, FLOOR)])
    else:
        enhancer = Enhancer(STEREO, SINGLE, temporal=True)
        result = [enhancer.enhance(corrupt(STEREO, each, rng)) for each in [FLOOR] * 6 + [truth]][-1]
    assert kept(result.depths[0], truth, shapes) > 0.75


def test_strength_moves_the_threshold_and_none_changes_nothing(rng):
    noisy = corrupt(STEREO, truth := laid(STEREO, shapes := scattered("lump", rng), 5), rng)
    shares = [kept(Enhancer(AUTO, SINGLE, strength=each).enhance(noisy).left, truth, shapes) for each in (0.5, 1, 3)]
    assert shares[0] > shares[1] > 0.6 > 0.3 > shares[2]
    pair = Enhancer(STEREO, Rig.of([CAMERA] * 2, [np.eye(4)] * 2), temporal=True, strength=0)
    for frame in (corrupt(STEREO, truth, rng), noisy):
        assert np.abs(pair.enhance_all([frame, corrupt(STEREO, truth, rng)]).depths[0] - frame).max() < 0.0005


@pytest.mark.parametrize("strength", [0.1, 0.3, 0.5, 0.8])
def test_below_a_strength_of_1_the_faintest_shape_keeps_the_rest(strength, rng):
    noisy = corrupt(STEREO, truth := laid(STEREO, shapes := scattered("slab", rng, apart=60), 1.5), rng)
    result = Enhancer(AUTO, SINGLE, strength=strength).enhance(noisy)
    assert kept(result.left, truth, shapes) > (1 - strength) * kept(noisy, truth, shapes)
    assert error(result.left, truth) < (1 - strength / 3) * error(noisy, truth)
    assert np.mean(np.abs(result.left - truth) < 2 * result.left_sigma) > 0.8


def test_a_cluttered_floor_is_not_taken_for_a_noisier_camera(rng):
    shapes, enhancer = scattered("lump", rng, apart=40) * (U < 200), Enhancer(AUTO, SINGLE)
    truth = laid(STEREO, shapes, 6)
    assert kept(enhancer.enhance(corrupt(STEREO, truth, rng)).left, truth, shapes) > 0.73
    assert enhancer.sensors[0].noise.sigma(1.3) < 1.3 * STEREO.noise.sigma(1.3)


@pytest.mark.parametrize(("sigmas", "width"), [(5, 3), (8, 5), (8, 3)])
@pytest.mark.parametrize("name", ["d435", "kinect_v2"])
def test_rough_ground_comes_out_no_worse_than_raw(name, sigmas, width, rng):
    sensor = Sensor.load(name)
    noisy = corrupt(sensor, truth := laid(sensor, blotches(rng, width), sigmas), rng)
    assert error(Enhancer(sensor, SINGLE).enhance(noisy).left, truth) < 1.1 * error(noisy, truth)


@pytest.mark.parametrize(("speed", "sigmas"), [(1, 4), (4, 4), (12, 4), (4, -6)])
def test_a_low_parcel_leaves_no_ghost(speed, sigmas, rng):
    enhancer = Enhancer(STEREO, SINGLE, temporal=True)
    for k in range(12):
        truth = laid(STEREO, (np.abs(U - 80 - speed * k) < 40) & (np.abs(V - 120) < 40), sigmas)
        depth = enhancer.enhance(noisy := corrupt(STEREO, truth, rng)).left
    ends = (np.abs(np.abs(U - 74 - 11 * speed) - 40) < 6) & (np.abs(V - 120) < 40)
    assert error(depth[ends], truth[ends]) < error(noisy[ends], truth[ends])


@pytest.mark.parametrize("speed", [0.5, 1.5, 4])
def test_a_gripper_that_moves_with_the_camera_does_not_blur_the_table(speed, rng):
    held, errors = (V > 90) & (np.abs(np.abs(U - 160) - 90) < 45), []
    enhancers = [Enhancer(STEREO, SINGLE, temporal=each) for each in (False, True)]
    for k in range(12):
        table = 0.4 - 0.004 * np.sin((U + speed * k) / 17) * np.sin(V / 23)
        noisy = corrupt(STEREO, np.where(held, 0.2 + 1e-5 * (np.abs(U - 160) - 90) ** 2, table), rng)
        errors.append([error(each.enhance(noisy).left[~held], table[~held]) for each in enhancers])
    without, using = np.mean(errors[-5:], axis=0)
    assert using < 1.05 * without


@pytest.mark.parametrize("correlation", [2, 4])
def test_a_still_scene_holds_steady(correlation, rng):
    sensor = replace(STEREO, noise=replace(STEREO.noise, correlation=correlation))
    walls = Plane((0, 0.5, 0), (0, 1, 0)), Plane((0, 0, 2.5), (0.8, 0, 1)), Plane((0, 0, 2.5), (-1, 0, 1))
    truth, enhancer = render(walls, CAMERA, SHAPE, pose()), Enhancer(AUTO, SINGLE, temporal=True)
    errors = np.array([error(enhancer.enhance(corrupt(sensor, truth, rng)).left, truth) for _ in range(120)])[20:]
    assert np.max(errors[1:] / errors[:-1]) < 2.2
