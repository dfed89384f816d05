"""What the library promises, for both methods."""

import gc
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from samples import CAMERA, error, room

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.evaluate.render import Plane, pose, render
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, UniformQuantizer
from depth_enhance_ros.sensor.simulate import corrupt

PAPER, SINGLE, SHAPE = Sensor.load("paper"), Rig.single(CAMERA), (240, 320)
RIGS = [SINGLE, Rig.rectified(CAMERA, CAMERA, 0.01), Rig.posed(CAMERA, CAMERA, pose((0.01, 0, 0), yaw=1))]
both_methods = pytest.mark.parametrize("method", ["grid", "rows"])


@pytest.mark.parametrize(
    ("method", "sensor", "most"), [("grid", PAPER, 0.15), ("grid", STEREO, 0.41), ("rows", PAPER, 0.25)]
)
def test_error_falls_and_the_second_view_helps(method, sensor, most, rng):
    scene = room()
    noisy = [corrupt(sensor, view, rng) for view in scene.truth]
    result = Enhancer(sensor, scene.rig, method).enhance(*noisy)
    for depth, raw, truth in zip((result.left, result.right), noisy, scene.truth, strict=True):
        assert error(depth, truth) < most * error(raw, truth)
        assert error(depth, truth) < 0.95 * error(Enhancer(sensor, SINGLE, method).enhance(raw).left, truth)
    assert result.agreement.overlap > 0.9
    assert result.agreement.disagreement < 0.02


@both_methods
@given(
    depth=arrays(
        "f4",
        array_shapes(min_dims=2, max_dims=2, max_side=35),
        elements=st.floats(0.125, 16, width=32) | st.sampled_from([0, -1, np.nan, np.inf, 25]),
    ),
    rig=st.sampled_from(RIGS),
    sensor=st.sampled_from([PAPER, STEREO]),
    strength=st.sampled_from([0, 1, 10]),
)
def test_missing_stays_missing_and_the_rest_stays_valid(method, depth, rig, sensor, strength):
    enhancer, valid = Enhancer(sensor, rig, method, temporal=True, strength=strength), (depth > 0) & (depth < 20)
    for enhancer.remove_flying in (False, False, True):
        result = enhancer.enhance(*[depth] * len(rig.cameras))
        kept = [(each > 0) & (each < np.inf) for each in result.depths]
        assert result.left.dtype == result.left_sigma.dtype == np.float32
        np.testing.assert_array_equal((result.left_sigma > 0) & (result.left_sigma < np.inf), kept[0])
        assert not kept[0][~valid].any()
        phantoms = round(result.phantom_shares[0] * valid.sum()) if enhancer.remove_flying else 0
        assert kept[0].sum() == valid.sum() - phantoms
        assert result.points().shape == (np.sum(kept), 3)


@both_methods
def test_holes_do_not_leak(method, rng):
    depth = np.where(rng.random(SHAPE) < 0.3, rng.choice([0, -1, np.inf, np.nan], SHAPE), 2.0)
    assert np.nanmax(np.abs(Enhancer(PAPER, SINGLE, method).enhance(depth).left - 2)) < 1e-4


@pytest.mark.parametrize("sensor", [PAPER, STEREO, Sensor.load("auto")])
def test_millimetres_give_one_result_however_they_became_metres(sensor, rng):
    pixels = np.rint(1000 * corrupt(STEREO, room().truth[0][:, :-3], rng)).astype(np.float32)
    ways = pixels / 1000, pixels * np.float32(0.001), pixels.astype(float) * 0.001, pixels * 10 * np.float32(1e-4)
    first, *others = (Enhancer(sensor, SINGLE).enhance(depth).left for depth in ways)
    np.testing.assert_array_equal(others, [first] * len(others))


@both_methods
def test_any_layout_and_thread_count_give_the_same_and_results_last(method, rng):
    left, right = (corrupt(PAPER, view, rng) for view in room().truth)
    enhancer = Enhancer(PAPER, room().rig, method, threads=1)
    first, kept = enhancer.enhance(left, right), left.copy()
    enhancer.enhance(right + 1, left + 1)
    strided = np.repeat(left, 2, axis=1)[:, ::2]
    strided.flags.writeable = False
    second = Enhancer(PAPER, room().rig, method, threads=3).enhance(strided, np.asfortranarray(right, ">f8"))
    for name in ("left", "right", "left_sigma", "right_sigma"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    np.testing.assert_array_equal(left, kept)


@both_methods
def test_strength_orders_the_smoothing(method, rng):
    noisy, enhancer, errors = corrupt(PAPER, np.full(SHAPE, 2.0), rng), Enhancer(PAPER, SINGLE, method), []
    for enhancer.strength in (0, 0.3, 1):
        errors.append(error(enhancer.enhance(noisy).left, 2))
    assert errors[0] == pytest.approx(error(noisy, 2), rel=0.01)
    steps = corrupt(STEREO, room().truth[0], rng)
    assert np.abs(Enhancer(STEREO, SINGLE, method, strength=0).enhance(steps).left - steps).max() < 5e-4
    assert errors[0] > errors[1] > errors[2]


@pytest.mark.parametrize("sensor", [PAPER, STEREO])
def test_edges_stay_sharp_and_thin_parts_stay(sensor, rng):
    truth = np.full(SHAPE, 2.5, np.float32)
    truth[60:120, 40:140] = truth[:, 200] = truth[180] = 1.5
    np.fill_diagonal(truth[100:, 220:], 1.5)
    noisy = corrupt(sensor, truth, rng)
    assert np.isfinite(Enhancer(sensor, SINGLE).enhance(noisy).left[truth < 2]).mean() > 0.999
    errors = np.abs(Enhancer(sensor, SINGLE, remove_flying=False).enhance(noisy).left - truth)
    assert np.sum(errors > 0.06) <= 2  # an outlier at a rim or the border, where few neighbours correct it
    assert errors.max() < 0.12


@pytest.mark.parametrize("sensor", [PAPER, STEREO])
def test_a_steep_floor_has_no_terraces(sensor, rng):
    truth = render([Plane((0, 0.5, 0), (0, 1, 0))], CAMERA, SHAPE, pose(pitch=-38))
    noisy = corrupt(sensor, truth, rng)
    enhanced = Enhancer(sensor, SINGLE).enhance(noisy).left
    assert error(enhanced, truth) < 0.4 * error(noisy, truth)
    assert np.quantile(np.abs(np.diff(enhanced, axis=0) / np.diff(truth, axis=0) - 1), 0.99) < 0.4  # terraces give 1


@pytest.mark.parametrize("quantizer", [UniformQuantizer(0.02), DisparityQuantizer(0.005)])
@pytest.mark.parametrize("normal", [(0.1, 0, 1), (0, 0.5, 1), (0.2, 0.1, 1)])
def test_a_staircase_becomes_a_slope(quantizer, normal, rng):
    sensor, truth = (
        Sensor("", 0.1, 9, Noise(0, 0, 3e-4), quantizer),
        render([Plane((0, 0, 2), normal)], CAMERA, SHAPE, np.eye(4)),
    )
    steps = corrupt(sensor, truth, rng)
    assert error(Enhancer(sensor, SINGLE).enhance(steps).left, truth) < 0.25 * error(steps, truth)


def test_heavy_tails_leave_no_outliers(rng):
    noisy = corrupt(PAPER, np.full(SHAPE, 2.0), rng, laplace=True)
    assert np.abs(noisy - 2).max() > 6 * PAPER.spread(2)
    errors = np.abs(Enhancer(PAPER, SINGLE).enhance(noisy).left - 2) / PAPER.spread(2)
    assert np.sum(errors > 1) < 8  # of 76,800; two that touch can pass for a thin part
    assert errors.max() < 5


@both_methods
def test_sigma_covers_the_errors(method, rng):
    result = Enhancer(STEREO, room().rig, method).enhance(*(corrupt(STEREO, view, rng) for view in room().truth))
    assert 0.91 < np.mean(np.abs(result.left - room().truth[0]) < 2 * result.left_sigma) < 0.99


def test_the_cloud_is_in_the_left_frame():
    wall, second = Plane((0, 0, 2), (0.2, 0, 1)), pose((0.3, 0.1, 0), yaw=-10)
    views = [render([wall], CAMERA, SHAPE, place) for place in (np.eye(4), second)]
    points = Enhancer(STEREO, Rig.posed(CAMERA, CAMERA, second)).enhance(*views).points()
    assert np.abs((points - wall.point) @ wall.normal).max() < 2e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Enhancer("d435", SINGLE), "Sensor.load"),
        (lambda: Enhancer(PAPER, CAMERA), "Rig.single"),
        (lambda: Enhancer(PAPER, SINGLE, "fast"), "grid, rows"),
        (lambda: Enhancer(PAPER, SINGLE, strength=-1), "strength"),
        (lambda: Enhancer(PAPER, SINGLE, threads=-1), "threads"),
        (lambda: Enhancer(PAPER, Rig.posed(CAMERA, CAMERA, pose((0, 0, 0.5))), "rows"), "cannot be rectified"),
        (lambda: Enhancer(PAPER, SINGLE).enhance(np.ones(4)), "two-dimensional"),
        (lambda: Enhancer(PAPER, SINGLE).enhance(np.ones((0, 4))), "empty"),
        (lambda: Enhancer(PAPER, SINGLE).enhance(np.ones((4, 4), np.uint16)), "metres"),
        (lambda: Enhancer(PAPER, SINGLE).enhance(np.full((4, 4), 1500.0)), "millimetres"),
        (lambda: Enhancer(PAPER, SINGLE).enhance(np.broadcast_to(1.0, (10**5, 10**5))), "limit"),
        (lambda: Enhancer(PAPER, SINGLE).enhance(np.ones((4, 4)), np.ones((4, 4))), "one image"),
        (lambda: Enhancer(PAPER, RIGS[1]).enhance(np.ones((4, 4))), "right image"),
        (lambda: Enhancer(PAPER, RIGS[1]).enhance(np.ones((4, 4)), np.ones((4, 5))), "shape"),
    ],
)
def test_bad_arguments_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@both_methods
def test_frames_leave_no_memory_behind(method):
    enhancer, depth = Enhancer(PAPER, RIGS[1], method, temporal=True), np.full((40, 40), 2.0)
    for _ in range(3):
        enhancer.enhance(depth, depth)
    tracemalloc.start()
    try:
        for _ in range(120):
            enhancer.enhance(depth, depth)
        gc.collect()
        kept = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/numba/*")])
    finally:
        tracemalloc.stop()
    assert sum(trace.size for trace in kept.traces) < 4000


def test_kernels_compile_with_nowhere_to_cache_them():
    script = (
        "import tempfile\n"
        "def refuse(*_, **__): raise PermissionError\n"
        "tempfile.TemporaryFile = refuse  # how numba probes a folder; permissions would not stop root\n"
        "from depth_enhance_ros.formats.codecs import rvl\n"
        "print(rvl._decode.stats.cache_path or None, rvl.decode_rvl(bytes([0, 0, 0x60, 0x01]), 1))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "None [3]"


def test_a_result_or_any_view_of_it_is_never_overwritten(rng):
    enhancer, kept = Enhancer(STEREO, SINGLE), []
    for k in range(12):
        result = enhancer.enhance(corrupt(STEREO, np.full((64, 64), 1.0 + k), rng))
        held = (result.left, result.left[3:], memoryview(result.left_sigma), None)[k % 4]
        kept += [] if held is None else [(held, np.array(held))]
    for held, copy in kept:
        np.testing.assert_array_equal(held, copy)
