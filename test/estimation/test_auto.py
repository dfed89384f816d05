"""`sensor: auto`, and noise that differs across the image."""

from dataclasses import replace

import numpy as np
import pytest
from samples import CAMERA, blotches, error, image, info, plain, room, write_bag

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.common.throttle import cause_of
from depth_enhance_ros.enhance.enhancer import estimators_of
from depth_enhance_ros.evaluate.render import pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, VIEWPOINT
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, UniformQuantizer
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.stream.matching.jobs import job_without_tf
from depth_enhance_ros.stream.pipeline.pipeline import Pipeline
from depth_enhance_ros.stream.settings.parameters import Settings
from depth_enhance_ros.stream.settings.setup import Setup

AUTO, SINGLE, TRUTH = Sensor.load("auto"), Rig.single(CAMERA), room().truth[0]
# A sensor, what the room is scaled by, and the last rounding.
CAMERAS = {
    "stereo": (STEREO, 1, 0.001),
    "paper": (Sensor.load("paper"), 1, 0),
    "structured light": (Sensor.load("kinect_v1"), 1, 0.001),
    "time of flight": (Sensor("", 0.1, 20, Noise(0.0002, 0, 0.003), UniformQuantizer(0.001)), 1, 0),
    "whole disparities": (Sensor("", 0.1, 20, Noise(0.0003, 0, 0.0001), DisparityQuantizer(0.02)), 1, 0.001),
    "5 cm": (Sensor("", 0.01, 1, Noise(0.012, 0, 1e-5, 2.5), DisparityQuantizer(0.004)), 0.04, 0),
    "100 m": (Sensor("", 1, 150, Noise(0.0002, 0, 0.001, 2.0), DisparityQuantizer(0.0001)), 25, 0),
}


def enhanced(sensor, depth):
    return Enhancer(sensor, SINGLE).enhance(depth).left


@pytest.mark.parametrize("name", CAMERAS)
def test_the_first_frame_is_nearly_as_good_as_with_the_true_file_and_the_figures_settle(name, rng):
    (sensor, scale, unit), enhancer = CAMERAS[name], Enhancer(AUTO, SINGLE)
    truth = TRUTH * scale
    frames = [corrupt(sensor, truth, rng, unit=unit) for _ in range(8)]
    first, *_ = [enhancer.enhance(frame).left for frame in frames]
    near = name == "5 cm"  # where half of the noise passes for shape
    worse, off, fixed = (1.25, 0.6, 0.3) if near else (1.15, 0.35, 0.25)
    assert error(first, truth) < worse * error(enhanced(sensor, frames[0]), truth)
    (found,), z = enhancer.sensors, np.nanquantile(truth, [0.25, 0.5, 0.75])
    assert not found.auto
    assert found.spread(z, unit) == pytest.approx(sensor.spread(z, unit), rel=off)
    assert found.noise.correlation == pytest.approx(sensor.noise.correlation, rel=0.45, abs=0.4)
    assert found.quantizer.width(z[1]) == pytest.approx(sensor.quantizer.width(z[1]), rel=0.05, abs=0.001 * scale)
    assert found.noise.fixed_share < fixed


def test_the_estimate_does_not_pump_on_a_moving_camera(rng):
    enhancer, sigmas = Enhancer(AUTO, SINGLE), []
    places = [render(SOLIDS["room"], CAMERA, TRUTH.shape, VIEWPOINT @ pose(yaw=2 * k)) for k in range(6)]
    for truth in (places + places[-2:0:-1]) * 3:
        enhancer.enhance(corrupt(STEREO, truth, rng, unit=0.001))
        sigmas.append(enhancer.sensors[0].noise.sigma(2.5))
    assert np.ptp(sigmas[8:]) < 0.1 * np.mean(sigmas)


@pytest.mark.parametrize("share", [0.4, 0.8])
def test_the_fixed_share_is_found(share, rng):
    enhancer, ripple = Enhancer(AUTO, SINGLE), blotches(rng, 3)
    for _ in range(8):
        noise = share**0.5 * ripple + (1 - share) ** 0.5 * blotches(rng, 3)
        enhancer.enhance(STEREO.quantizer.quantize(TRUTH + STEREO.noise.sigma(TRUTH) * noise))
    assert enhancer.sensors[0].noise.fixed_share == pytest.approx(share, abs=0.15)


@pytest.mark.parametrize("scene", SOLIDS)
@pytest.mark.parametrize("unit", [0, 0.001])
def test_noise_free_depth_passes_all_but_unchanged(scene, unit):
    truth = render(SOLIDS[scene], CAMERA, TRUTH.shape, VIEWPOINT)
    depth = np.rint(truth / unit) * unit if unit else truth
    assert np.nanmax(np.abs(enhanced(AUTO, depth) - depth)) < 0.0015
    assert error(enhanced(AUTO, depth), truth) < 0.0003


@pytest.mark.parametrize("width", [2, 4, 8])
def test_a_scene_that_is_all_detail_is_not_taken_for_noise(width, rng):
    sensor, truth = CAMERAS["time of flight"][0], 1.5 + 0.06 * np.abs(blotches(rng, width))
    enhancer = Enhancer(AUTO, SINGLE)
    for _ in range(4):
        result = enhancer.enhance(noisy := corrupt(sensor, truth, rng))
    assert error(result.left, truth) < max(error(noisy, truth), 1.2 * error(enhanced(sensor, noisy), truth))


@pytest.mark.parametrize(("factor", "left"), [(2, 0.45), (3, 0.85), (5, 0.98)])
def test_a_noisier_surface_is_smoothed_until_it_may_be_rough_ground_and_sigma_follows(factor, left, rng):
    dark = replace(STEREO, noise=replace(STEREO.noise, alpha=factor * STEREO.noise.alpha))
    wall = np.full(TRUTH.shape, 2.0)
    noisy = np.hstack([corrupt(STEREO, wall, rng)[:, :192], corrupt(dark, wall, rng)[:, 192:]])
    result = Enhancer(AUTO, SINGLE).enhance(noisy)
    assert error(result.left[:, 220:], 2) < left * error(noisy[:, 220:], 2)
    assert np.mean((np.abs(result.left - 2) < 2 * result.left_sigma)[:, 220:]) > 0.8
    assert np.median(result.left_sigma[:, :160]) < 0.5 * STEREO.spread(2)


@pytest.mark.parametrize(("size", "width"), [(0.012, 3), (0.02, 2), (0.04, 4), (0.02, 0)])
def test_noise_far_above_the_usual_is_followed(size, width, rng):
    floor, enhancer = 2 / (0.9 + np.indices(TRUTH.shape)[0] / 1200), Enhancer(AUTO, SINGLE)
    for _ in range(6):
        result = enhancer.enhance(noisy := 1 / (1 / floor + size * blotches(rng, width)))
    assert error(result.left, floor) < 0.5 * error(noisy, floor)
    assert np.mean(np.abs(result.left - floor) < 2 * result.left_sigma) > 0.8


def test_a_frame_whose_noise_cannot_be_told_says_so_and_has_a_large_sigma(rng):
    wall = np.full(TRUTH.shape, 2.0)
    for noisy in (wall * (1 + 0.1 * blotches(rng, 2)), np.array([[1.9, 2.1]])):
        result = (enhancer := Enhancer(AUTO, SINGLE)).enhance(noisy)
        assert "cannot tell its noise" in estimators_of(enhancer)[0].warnings[0]
        assert np.median(result.left_sigma) > 0.35 * error(result.left, 2)


@pytest.mark.parametrize("temporal", [False, True])
def test_the_thread_count_changes_nothing(temporal, rng):
    frames = [[corrupt(STEREO, view, rng, unit=0.001) for view in room().truth] for _ in range(3)]
    for rig in (SINGLE, room().rig):
        enhancers = [Enhancer(AUTO, rig, temporal=temporal, threads=threads) for threads in (1, 2, 5)]
        for views in frames:
            first, *others = (each.enhance_all(views[: len(rig.cameras)]) for each in enhancers)
            for other in others:
                np.testing.assert_array_equal([other.depths, other.sigmas], [first.depths, first.sigmas])


@pytest.mark.parametrize("sensor", [AUTO, STEREO])
@pytest.mark.parametrize("pattern", ["one in four", "one in nine", "rows", "random"])
def test_sparse_depth_gains_too(sensor, pattern, rng):
    v, u = np.indices(TRUTH.shape)
    kept = {
        "one in four": (u % 2 == 1) & (v % 2 == 1),
        "one in nine": (u % 3 == 0) & (v % 3 == 1),
        "rows": v % 4 == 1,
        "random": rng.random(u.shape) < 0.2,
    }[pattern]
    dense = corrupt(STEREO, TRUTH, rng)
    sparse = enhanced(sensor, np.where(kept, dense, 0))
    np.testing.assert_array_equal(np.isfinite(sparse), kept)
    assert error(sparse, TRUTH) < 1.35 * error(enhanced(sensor, dense)[kept], TRUTH[kept])


@pytest.mark.parametrize(("correlation", "left"), [(8, 0.75), (12, 0.75), (15, 0.78)])
def test_the_solver_follows_wide_blotches(correlation, left, rng):
    sensor, truth = replace(STEREO, noise=replace(STEREO.noise, correlation=correlation)), room((640, 480)).truth[0]
    noisy = corrupt(sensor, truth, rng, unit=0.001)
    for assumed in (sensor, AUTO):
        assert error(enhanced(assumed, noisy), truth) < left * error(noisy, truth)


def test_frames_with_nothing_to_go_by_do_no_harm(rng):
    enhancer = Enhancer(AUTO, SINGLE)
    assert np.isnan(enhancer.enhance(np.zeros(TRUTH.shape)).left).all()
    assert enhancer.enhance(np.array([[1.0, 2.0]])).left == pytest.approx(np.array([[1, 2]]), abs=0.01)
    noisy = corrupt(STEREO, TRUTH, rng)
    np.testing.assert_array_equal(enhancer.enhance(noisy).left, enhanced(AUTO, noisy))


def test_the_commands_report_the_estimate_and_save_it(command, tmp_path):
    words = "bag", write_bag(tmp_path / "in", 3), "--save-sensor", tmp_path / "s.yaml", "-o"
    code, printed = command(*words, tmp_path / "out")
    assert code == 0
    for name in ("left", "right"):
        assert f"{name}, as estimated: noise" in printed
        assert Sensor.load(tmp_path / f"s_{name}.yaml").noise.sigma(2.5) == pytest.approx(
            STEREO.noise.sigma(2.5), rel=0.4
        )
    assert "exists already" in command(*words, tmp_path / "again")[1]
    assert not (tmp_path / "again").exists()


@pytest.mark.parametrize(("factor", "warnings"), [(0.3, 1), (1, 0), (3, 1)])
def test_a_named_sensor_that_is_far_off_gets_one_warning(factor, warnings, rng):
    named = replace(STEREO, noise=replace(STEREO.noise, alpha=factor * STEREO.noise.alpha))
    pipeline, lens, said = Pipeline(Setup(Settings(rig="single"), (named,)), {}), info(0, (320, 240)), set()
    for k in range(12):
        images = {0: plain(image(corrupt(STEREO, TRUTH, rng), k))}
        said |= set(
            map(cause_of, pipeline.process(job_without_tf(pipeline.setup.settings, {}, images, {0: lens})).job.notes)
        )
    assert [f"times that of sensor '{named.name}'" in each for each in said] == [True] * warnings


@pytest.mark.parametrize("shape", [(48, 64), (240, 320)])
@pytest.mark.parametrize("pattern", ["step", "box", "stairs", "stripes"])
def test_flat_noise_free_faces_are_left_alone(shape, pattern):
    v, u = np.indices(shape)
    faces = {"step": u > 31, "box": (abs(u - 30) < 12) & (abs(v - 20) < 9), "stairs": v // 8, "stripes": u // 5 % 2}
    depth = 1.5 + 0.25 * faces[pattern]
    enhancer = Enhancer(AUTO, SINGLE)
    assert np.abs(enhancer.enhance(depth).left - depth).max() < 0.001
    assert enhancer.sensors[0].noise.sigma(1.5) < 0.002
