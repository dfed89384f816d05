"""Estimating the errors of a rig's calibration."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from depth_enhance_ros import Camera, Enhancer, Rig
from depth_enhance_ros.common.blas import _controls, one_blas_thread
from depth_enhance_ros.enhance.refine.correction import SIZE, Correction
from depth_enhance_ros.enhance.refine.matching import find_overlaps
from depth_enhance_ros.enhance.refine.patches import Frame
from depth_enhance_ros.enhance.refine.residuals import UNKNOWNS, _Surface
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.evaluate.render import Plane, pose, render
from depth_enhance_ros.evaluate.scenes import STEREO, Scene
from depth_enhance_ros.sensor.simulate import corrupt
from tools.benchmarks.workcell import WORKCELL, cloud_error, miscalibrated, ring

ring = cache(ring)
CAMERA, SHAPE = ring(4).rig.cameras[0], (240, 320)


def seen(poses, solids=WORKCELL, camera=CAMERA):
    return Scene("", Rig.of([camera] * len(poses), poses), tuple(render(solids, camera, SHAPE, p) for p in poses))


def noisy(scene, rng, factors=(1, 1, 1, 1)):
    return [corrupt(STEREO, truth, rng) * factor for truth, factor in zip(scene.truth, factors, strict=False)]


def run(enhancer, depths, frames=7):
    return [enhancer.enhance_all(depths, k / 30) for k in range(frames)][-1]


def best(scene, rng):
    return cloud_error(scene, Enhancer(STEREO, scene.rig).enhance_all(noisy(scene, rng)))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_miscalibrated_rig_of_four_comes_within_15_percent_of_the_true_one(seed):
    scene, rng = ring(4), np.random.default_rng(seed)
    rig, factors = miscalibrated(scene.rig, rng)
    enhancer = Enhancer(STEREO, rig, refine=True)
    for k in range(16):  # the first estimates rest on few frames, and their noise alone can cost 15%
        frame = noisy(scene, rng)
        result = enhancer.enhance_all([depth * factor for depth, factor in zip(frame, factors, strict=True)], k / 30)
    assert cloud_error(scene, result) < 1.15 * cloud_error(scene, Enhancer(STEREO, scene.rig).enhance_all(frame))
    assert [each.scale for each in enhancer.corrections] == pytest.approx(1 / factors, abs=0.004)
    assert max(each.warp for each in enhancer.corrections) < 0.002


def test_noise_does_not_turn_a_rig_that_is_right(rng):
    scene, turns = ring(4), []
    for _ in range(2):
        depths = noisy(scene, rng)
        # Opposite noise moves the estimate the opposite way, so the mean of the two is bias.
        for frame in (depths, [2 * truth - depth for truth, depth in zip(scene.truth, depths, strict=True)]):
            run(enhancer := Enhancer(STEREO, scene.rig, refine=True), frame, 10)
            turns.append([each.values[:3] for each in enhancer.corrections])
    assert np.linalg.norm(np.mean(turns, axis=0), axis=1).mean() < 0.00095


def test_a_warp_is_found_where_there_is_one(rng):
    scene, (v, u) = ring(4), np.indices(SHAPE)
    warp = (1 + 0.01 * np.cos(u / 50) * np.cos(v / 70)).astype(np.float32)
    depths, enhancer = noisy(scene, rng, (1, warp, 1, 1)), Enhancer(STEREO, scene.rig, refine=True)
    assert np.nanstd(run(enhancer, depths, 8).depths[1] / scene.truth[1]) < 0.67 * np.std(warp)
    corrected = 1 / (1 / (scene.truth[1] * warp) + enhancer.corrections[1].own_warp().offsets(SHAPE))
    assert np.std(corrected / scene.truth[1]) < 0.75 * np.std(warp)


def test_cameras_with_real_lenses_are_refined(rng):
    scene = seen(ring(4).rig.poses[1:3], camera=replace(CAMERA, distortion=(0.05, -0.02, 0, 0), model="equidistant"))
    rig, factors = miscalibrated(scene.rig, rng)
    depths, enhancer = noisy(scene, rng, factors), Enhancer(STEREO, rig, refine=True)
    before, after = (cloud_error(scene, run(enhancer, depths, frames)) for frames in (1, 7))
    assert after < 0.5 * before


def test_one_wall_is_closed_but_not_slid_along_and_nothing_drifts(rng):
    scene = seen([pose((-0.2, 0, 0)), pose((0.2, 0, 0))], [Plane((0, 0, 1.5), (0, 0, 1))])
    rig = Rig.of(scene.rig.cameras, [scene.rig.poses[0], pose((0.2, 0, 0.02))])
    enhancer, frames = Enhancer(STEREO, rig, refine=True), [noisy(scene, rng) for _ in range(5)]
    for k in range(60):
        result = enhancer.enhance_all(frames[k % 5], k / 30)
    walls = [np.mean(depth) + place[2, 3] for depth, place in zip(result.depths, result.poses, strict=True)]
    assert walls == pytest.approx([1.51, 1.51], abs=0.001)
    for correction in enhancer.corrections:
        assert np.abs(correction.values[3:5]).max() < 0.001
        assert np.degrees(abs(correction.values[2])) < 0.03


def test_what_was_learned_is_kept_when_only_a_floor_is_left(rng):
    scene = ring(4)
    rig, factors = miscalibrated(scene.rig, rng)
    enhancer, depths = Enhancer(STEREO, rig, refine=True), noisy(scene, rng, factors)
    learned = cloud_error(scene, run(enhancer, depths))
    floor = seen(scene.rig.poses, WORKCELL[:1])
    frames = [[np.where(z < 2.5, z, np.nan) for z in noisy(floor, rng, factors)] for _ in range(4)]
    for k in range(24):
        enhancer.enhance_all(frames[k % 4])
    assert cloud_error(scene, enhancer.enhance_all(depths)) < 1.3 * learned


@pytest.mark.parametrize(
    ("mistake", "factor"), [(pose(yaw=6), 1), (pose(pitch=20), 1), (pose((0, 0, 0.2)), 1), (np.eye(4), 1.15)]
)
def test_too_large_a_correction_is_refused_and_the_others_go_on(mistake, factor, rng):
    scene = ring(4)
    poses = [*scene.rig.poses[:3], scene.rig.poses[3] @ mistake]
    enhancer = Enhancer(STEREO, Rig.of(scene.rig.cameras, poses), refine=True)
    result = run(enhancer, noisy(scene, rng, (1.01, 0.99, 1, factor)), 10)
    assert [each.refused for each in enhancer.corrections] == [False, False, False, True]
    np.testing.assert_array_equal(result.poses[3], poses[3])
    assert [each.scale for each in enhancer.corrections] == pytest.approx([0.99, 1.01, 1, 1], abs=0.004)


def test_cameras_that_take_turns_at_different_rates_are_refined(rng):
    scene = ring(4)
    rig, factors = miscalibrated(scene.rig, rng)
    enhancer, frames = Enhancer(STEREO, rig, refine=True), [noisy(scene, rng, factors) for _ in range(5)]
    for k in range(40):
        for index in range(3 if k % 3 else 4):
            enhancer.enhance_all([frames[k % 5][i] if i == index else None for i in range(4)], (k + index / 4) / 30)
    assert cloud_error(scene, enhancer.enhance_all(frames[0])) < 1.4 * best(scene, rng)


def test_motion_between_turns_is_not_taken_for_miscalibration(rng):
    poses = [pose((-0.2, 0, 0)), pose((0.2, 0, 0))]
    enhancer = Enhancer(STEREO, Rig.of([CAMERA] * 2, poses), refine=True)
    for k in range(40):  # driving at a wall at 1 m/s; the second camera lags by a tenth of a frame
        wall = corrupt(STEREO, np.full(SHAPE, 2 - (k // 2 + k % 2 * 0.1) / 30, np.float32), rng)
        enhancer.enhance_all([None, wall] if k % 2 else [wall, None], k / 60)
    assert enhancer.corrections == [Correction()] * 2


def test_a_camera_on_a_wrist_keeps_its_correction_as_it_moves(rng):
    fixed, mistake = ring(4).rig.poses[1], pose((0.01, 0, 0), pitch=0.6)
    enhancer = Enhancer(STEREO, Rig.of([CAMERA] * 2, [fixed, fixed]), refine=True)
    for k in range(10):
        scene = seen([fixed, pose(yaw=5 * k - 10) @ ring(4).rig.poses[2]])
        result = enhancer.enhance_all(noisy(scene, rng), k / 30, poses=[None, scene.rig.poses[1] @ mistake])
    assert cloud_error(scene, result) < 1.4 * best(scene, rng)


def test_corrections_repeat_exactly_and_can_be_saved_and_given_back(rng):
    rig, factors = miscalibrated(ring(2).rig, rng)
    depths = noisy(ring(2), rng, factors)
    first, second = (Enhancer(STEREO, rig, refine=True, threads=threads) for threads in (1, 2))
    result, _ = run(first, depths), run(second, depths)
    assert first.corrections == second.corrections != [Correction()] * 2
    saved = [list(each.values) for each in first.corrections]
    result, again = first.enhance_all(depths), Enhancer(STEREO, rig, corrections=saved).enhance_all(depths)
    np.testing.assert_array_equal(again.points(), result.points())


@pytest.mark.parametrize("shape", [(1, 1), (5, 40), (40, 40)])
@pytest.mark.parametrize("value", [np.nan, 2.0])
def test_tiny_empty_and_noiseless_views_ask_for_nothing(shape, value):
    camera = Camera(40, 40, 20, 20)
    enhancer = Enhancer(STEREO, Rig.rectified(camera, camera, 0.05), refine=True)
    run(enhancer, [np.full(shape, value)] * 2)
    assert np.abs([each.values for each in enhancer.corrections]).max() < 1e-6


def test_derivatives_match_finite_differences(rng):
    scene, values = ring(4), np.zeros((4, SIZE))
    views = [View(k, scene.truth[k], CAMERA, STEREO, 0.0, scene.rig.poses[k]) for k in (0, 1)]
    own, other = (Frame(view, view.depth, np.zeros(SIZE)) for view in views)
    pixels = find_overlaps(own, [other], values, rng)[0].own
    surface = _Surface(pixels, values)
    derivatives = surface.derivatives(slice(None), surface.points, surface.normals, True)
    for k, unknown in enumerate(UNKNOWNS):
        moved = _Surface(pixels, values + 1e-6 * np.eye(SIZE)[unknown]).points - surface.points
        np.testing.assert_allclose(derivatives[:, k], (moved * surface.normals).sum(axis=1) / 1e-6, atol=1e-4)


def test_blas_gets_its_threads_back():
    def counts():
        return [get_count() for get_count, _ in _controls()]

    before = counts()
    with pytest.raises(KeyError), one_blas_thread():
        assert counts() == [1] * len(before)
        raise KeyError
    assert counts() == before


def test_a_correction_reads_as_it_acts():
    correction = Correction([0, np.radians(1), 0, 0.003, 0, 0.004, 0.01])
    assert (correction.angle, correction.shift, correction.scale, correction.warp) == pytest.approx((1, 0.005, 1.01, 0))
    assert correction.pose == pytest.approx(pose((0.003, 0, 0.004), yaw=1))
    enhancer = Enhancer(STEREO, Rig.single(CAMERA), strength=0, corrections=[correction])
    assert enhancer.enhance(np.full((3, 4), 2.0)).left == pytest.approx(2.02)


@pytest.mark.parametrize(
    ("values", "message"), [([0.0] * 9, "has 9"), ([np.nan] * 6, "finite"), ([0, 0, 0, 1, 0, 0], "limits"), (3, "list")]
)
def test_a_bad_correction_is_named(values, message):
    with pytest.raises(ValueError, match=message):
        Enhancer(STEREO, Rig.single(CAMERA), corrections=[values])
