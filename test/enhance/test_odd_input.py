"""Dense structure, readings that are no measurements, and odd frames."""

import multiprocessing

import numpy as np
import pytest
from samples import CAMERA, blotches, error, room
from scipy.ndimage import binary_dilation

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.sensor.simulate import corrupt

AUTO, SINGLE = Sensor.load("auto"), Rig.single(CAMERA)
V, U = np.indices((240, 320))
FLOOR = 1.8 / (0.9 + V / 500)


def last_of(frames, sensor=AUTO, **options):
    enhancer = Enhancer(sensor, SINGLE, **options)
    return [enhancer.enhance(frame) for frame in frames][-1]


@pytest.mark.parametrize("name", ["d435", "kinect_v2"])
@pytest.mark.parametrize(
    ("period", "width", "angle", "mesh"), [(9, 2, 0, False), (16, 5, 30, False), (14, 2, 45, True)]
)
def test_bars_and_meshes_stay_before_their_wall(name, period, width, angle, mesh, rng):
    sensor, (cos, sin) = Sensor.load(name), (np.cos(np.radians(angle)), np.sin(np.radians(angle)))
    bars = ((U * cos + V * sin) % period < width) | (mesh & ((V * cos - U * sin) % period < width))
    truth = 1.6 - 15 * sensor.spread(1.6) * bars
    frames = [corrupt(sensor, truth, rng, unit=0.001) for _ in range(4)]
    assert error(last_of(frames).left[bars], truth[bars]) < 1.15 * error(frames[-1][bars], truth[bars])


@pytest.mark.parametrize("share", [0.05, 0.25])
def test_speckle_does_not_spread(share, rng):
    strays = rng.random((3, *V.shape)) < share
    frames = [np.where(each, rng.uniform(0.3, 6, V.shape), corrupt(STEREO, FLOOR, rng, unit=0.001)) for each in strays]
    good = ~strays[-1]
    assert error(last_of(frames).left[good], FLOOR[good]) < 1.1 * error(frames[-1][good], FLOOR[good])


@pytest.mark.parametrize("fault", ["clipped far", "clipped near", "filled by rows", "filled by columns"])
def test_constant_patches_do_not_hide_the_noise(fault, rng):
    def frame():
        depth = corrupt(STEREO, FLOOR, rng, unit=0.001)
        return {
            "clipped far": np.minimum(depth, 1.8),
            "clipped near": np.maximum(depth, 1.42),
            "filled by rows": depth[V, np.minimum(U, 210)],
            "filled by columns": depth[np.minimum(V, 170), U],
        }[fault]

    frames, measured = [frame() for _ in range(6)], np.s_[80:160, 10:200]
    assert error(last_of(frames).left[measured], FLOOR[measured]) < 0.5 * error(frames[-1][measured], FLOOR[measured])


@pytest.mark.parametrize("moment", [1, 5, 8, 12])
@pytest.mark.parametrize("odd", ["hand", "garbage", "blank", "flat"])
def test_one_odd_frame_leaves_no_trace(odd, moment, rng):
    frames = [corrupt(STEREO, FLOOR, rng, unit=0.001) for _ in range(moment + 4)]
    frames[moment] = {
        "hand": 0.2 + 0.003 * blotches(rng, 1),
        "garbage": rng.uniform(0.5, 4, V.shape),
        "blank": 0 * FLOOR,
        "flat": FLOOR,
    }[odd]
    enhancer, sigmas = Enhancer(AUTO, SINGLE), []
    for frame in frames:
        enhancer.enhance(frame)
        sigmas.append(enhancer.sensors[0].noise.sigma(1.5))
    assert sigmas[moment + 1 :] == pytest.approx([STEREO.noise.sigma(1.5)] * 3, rel=0.3)


@pytest.mark.parametrize(("size", "width"), [(0.008, 6), (0.015, 9), (0.03, 1), (0.025, 3), (0.04, 6)])
def test_very_noisy_input_is_smoothed_and_sigma_follows(size, width, rng):
    frames = [1 / (1 / FLOOR + size * blotches(rng, width)) for _ in range(10)]
    result = last_of(frames)
    assert error(result.left, FLOOR) < 0.6 * error(frames[-1], FLOOR)
    assert np.mean(np.abs(result.left - FLOOR) < 2 * result.left_sigma) > 0.8


@pytest.mark.parametrize("strength", [0, 0.3, 1, 1.5])
@pytest.mark.parametrize("name", ["d435", "kinect_v1", "kinect_v2"])
def test_sigma_covers_the_errors_at_edges_too(name, strength, rng):
    truth = room().truth[0]
    edges = binary_dilation(np.hypot(*np.gradient(truth)) > 0.05, iterations=2)
    result = last_of([corrupt(Sensor.load(name), truth, rng, unit=0.001)], strength=strength)
    covered = np.abs(result.left - truth) < 2 * result.left_sigma
    kept = np.isfinite(result.left)
    assert min(covered[edges & kept].mean(), covered[kept].mean()) > 0.8


@pytest.mark.filterwarnings("ignore:.*fork")
def test_an_enhancer_that_has_used_threads_works_in_a_forked_child(rng):
    enhancer, frames = Enhancer(STEREO, room().rig, threads=4), [corrupt(STEREO, each, rng) for each in room().truth]
    expected = enhancer.enhance(*frames).left

    def child():
        np.testing.assert_array_equal(enhancer.enhance(*frames).left, expected)

    (process := multiprocessing.get_context("fork").Process(target=child, daemon=True)).start()
    process.join(120)
    assert process.exitcode == 0


@pytest.mark.parametrize("name", ["d435", "kinect_v2"])
@pytest.mark.parametrize(
    ("period", "share", "angle", "factor"), [(106, 0.15, 0, 10), (60, 0.3, 90, 6), (150, 0.1, 40, 20)]
)
def test_sigma_follows_bands_of_interference(name, period, share, angle, factor, rng):
    sensor, frames = Sensor.load(name), []
    for k in range(6):
        band = (U * np.cos(np.radians(angle)) + V * np.sin(np.radians(angle)) + 37 * k) % period < period * share
        noise = corrupt(sensor, FLOOR, rng) - FLOOR
        frames.append(np.round(FLOOR + noise * np.where(band, factor, 1), 3))
    result = last_of(frames)
    assert error(result.left[band], FLOOR[band]) < 3 * error(result.left_sigma[band], 0)


@pytest.mark.parametrize("share", [0.001, 0.005, 0.03])
@pytest.mark.parametrize("noise", [0.003, 0.02])
def test_sparse_points_stay_and_sigma_covers_their_error(share, noise, rng):
    hit = rng.random(V.shape) < share
    result = last_of([hit * (FLOOR + rng.normal(0, noise, V.shape)) for _ in range(3)])
    assert np.mean((np.abs(result.left - FLOOR) < 3 * result.left_sigma)[hit]) > 0.9


@pytest.mark.parametrize(("shape", "depth"), [((8, 8), 1.0), ((12, 16), 2.0), ((24, 32), 1.0), ((240, 320), 0.1)])
def test_sigma_covers_the_errors_of_tiny_images_and_close_ones(shape, depth, rng):
    wall = depth * (1 + 0.1 * np.indices(shape)[0] / shape[0])
    result = last_of([wall + 0.01 * depth * rng.normal(size=shape) for _ in range(4)])
    assert np.mean(np.abs(result.left - wall) < 3 * result.left_sigma) > 0.9


@pytest.mark.parametrize("length", [3, 9, 40])
def test_an_obstacle_is_whole_in_the_first_frame_after_a_glare(length, rng):
    enhancer, box = Enhancer(AUTO, SINGLE), (abs(U - 160) < 8) & (abs(V - 150) < 8)
    truth = FLOOR - 10 * STEREO.spread(FLOOR) * box
    for k in range(10 + length + 4):
        glare = 0.04 * truth**2 * blotches(rng, 3) * (10 <= k < 10 + length)
        depth = enhancer.enhance(np.round(corrupt(STEREO, truth, rng) + glare, 3)).left
        if k >= 10 + length:
            assert np.nansum((FLOOR - depth)[box]) > 0.8 * np.sum((FLOOR - truth)[box])


@pytest.mark.parametrize(
    ("depth", "share", "width"), [(1.0, 0.025, 3), (1.0, 0.025, 6), (0.5, 0.015, 4), (3.0, 0.04, 3)]
)
def test_wide_blotches_in_float_depth_are_smoothed_at_any_distance(depth, share, width, rng):
    wall = np.full(V.shape, depth)
    frames = [wall * (1 + share * blotches(rng, width)) for _ in range(6)]
    assert error(last_of(frames).left, wall) < 0.6 * error(frames[-1], wall)


@pytest.mark.parametrize(("radius", "apart"), [(12, 40), (25, 70), (50, 130)])
def test_round_holes_that_a_driver_filled_do_not_hide_the_noise(radius, apart, rng):
    distance = np.hypot(U % apart - apart // 2, V % apart - apart // 2)
    filling = np.round(FLOOR[(V // apart * apart + apart // 2).clip(max=239), U], 3)
    frames = [np.where(distance < radius, filling, corrupt(STEREO, FLOOR, rng, unit=0.001)) for _ in range(6)]
    enhancer, measured = Enhancer(AUTO, SINGLE), distance > radius + 4
    depth = [enhancer.enhance(frame).left for frame in frames][-1]
    assert enhancer.sensors[0].noise.sigma(1.5) == pytest.approx(STEREO.noise.sigma(1.5), rel=0.2)
    assert error(depth[measured], FLOOR[measured]) < 0.85 * error(frames[-1][measured], FLOOR[measured])
