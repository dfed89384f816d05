from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import CAMERA, png, room, write_bag
from scipy import integrate, stats

from depth_enhance_ros import Sensor
from depth_enhance_ros.calibrate.capture import Capture, split_still
from depth_enhance_ros.calibrate.clusters import apart_probability
from depth_enhance_ros.calibrate.collector import Collector
from depth_enhance_ros.calibrate.fit import calibrate
from depth_enhance_ros.evaluate.render import Plane, pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, VIEWPOINT
from depth_enhance_ros.formats.files.captures import CaptureStore, read_captures
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import UniformQuantizer
from depth_enhance_ros.sensor.simulate import corrupt

PAPER, SHAPE = Sensor.load("paper"), (240, 320)
FLIGHT = Sensor("", 0.1, 20, Noise(0.0006, 0, 0.003), UniformQuantizer(0.004))


def wall(z, tilt=0.25):
    return render([Plane((0, 0, z), (tilt, tilt / 3, 1))], CAMERA, SHAPE, np.eye(4))


def capture(sensor, truth, rng, frames=4, unit=0.001, distance=None):
    return Capture("c", np.stack([corrupt(sensor, truth, rng, unit=unit) for _ in range(frames)]), unit, distance)


@pytest.mark.parametrize("sigma", [0.2, 1, 4])
@pytest.mark.parametrize("apart", [0, 1, 3])
def test_pair_probabilities_come_from_the_exact_bins(sigma, apart):
    def in_bin(level, x):
        return stats.norm.cdf(level + 0.5, x, sigma) - stats.norm.cdf(level - 0.5, x, sigma)

    exact = integrate.quad(lambda x: in_bin(0, x) * in_bin(apart, x), -25, 25, points=(0, apart))[0]
    assert apart_probability(np.array(apart), sigma) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("scenes", ["walls", "rooms"])
@pytest.mark.parametrize("correlation", [0, 1, 3, 5])
@pytest.mark.parametrize("sensor", [PAPER, STEREO, FLIGHT], ids=lambda sensor: sensor.quantizer.kind)
def test_simulated_sensors_are_recovered(sensor, correlation, scenes, rng):
    sensor = replace(sensor, noise=replace(sensor.noise, correlation=correlation))
    truths = map(wall, (0.8, 1.3, 2, 3)) if scenes == "walls" else (room().truth[0] * scale for scale in (0.6, 1))
    found = calibrate([capture(sensor, truth, rng) for truth in truths], "found")
    z = np.linspace(0.8, 3.2, 9)
    assert found.sensor.noise.sigma(z) == pytest.approx(sensor.noise.sigma(z), rel=0.1)
    assert found.sensor.quantizer.kind == sensor.quantizer.kind
    assert found.sensor.quantizer.width(z) == pytest.approx(sensor.quantizer.width(z), rel=0.03)
    assert found.sensor.noise.correlation == pytest.approx(correlation, abs=0.5)
    assert not found.warnings


@pytest.mark.parametrize(("frames", "shape"), [(20, (1, 5)), (100, (1, 1))])
def test_the_papers_experiment(frames, shape, rng):
    z = np.linspace(0.615, 1.525, 10)
    fits = [calibrate([capture(PAPER, np.full(shape, each), rng, frames) for each in z], "found") for _ in range(10)]
    errors = np.array([fit.sensor.noise.sigma(z) / PAPER.noise.sigma(z) - 1 for fit in fits])
    assert np.sqrt(np.mean(errors**2)) < 1 / np.sqrt(2 * 100)  # the standard error of sigma from 100 samples
    assert {fit.sensor.quantizer.kind for fit in fits} == {"log"}
    covered = [
        low <= vars(PAPER.noise)[name] <= high
        for fit in fits
        for name, (low, high) in fit.noise.curve.intervals.items()
    ]
    assert np.mean(covered) > 0.8


def test_fixed_ripple_on_a_flat_target_counts_as_noise_and_distance_gives_bias(rng):
    rippled = corrupt(replace(STEREO, quantizer=UniformQuantizer(1e-6)), wall(2), rng)
    found = calibrate([capture(STEREO, rippled, rng, distance=1.95)], "found")
    assert found.sensor.noise.sigma(2) == pytest.approx(2**0.5 * STEREO.noise.sigma(2), rel=0.1)
    assert float(found.bias.notes[0].split("bias ")[1].split()[0]) == pytest.approx(50, abs=18)


def test_whatever_moved_is_left_out(rng):
    still = capture(STEREO, room().truth[0], rng)
    still.frames[1, 50:150, 100:160] = 1.0
    assert calibrate([still], "found").sensor.noise.sigma(3) == pytest.approx(STEREO.noise.sigma(3), rel=0.1)


def test_a_narrow_span_gets_a_simple_model_and_a_warning(rng):
    found = calibrate([capture(STEREO, wall(2, 0.02), rng)], "found")
    assert any("narrow" in warning for warning in found.warnings)
    assert found.sensor.noise.sigma([1, 2, 4]) == pytest.approx(STEREO.noise.sigma([1, 2, 4]), rel=0.15)


def test_noise_below_one_step_and_hidden_steps_are_owned_up_to(rng):
    quiet = replace(STEREO, noise=Noise(0.0005, 0, 0))
    found = calibrate([capture(quiet, wall(0.5), rng)], "found")
    assert "below one step" in " ".join(found.warnings)
    assert "cannot tell" in " ".join(found.notes)


@pytest.mark.parametrize("step", [pose(yaw=3), pose((0, 0, 0.03)), pose((0, 0, 0.01), pitch=0.3)])
def test_a_moving_camera_is_refused(step, rng):
    places = [VIEWPOINT @ np.linalg.matrix_power(step, k) for k in range(6)]
    with pytest.raises(ValueError, match="moving; put the camera down"):
        split_still("c", [corrupt(STEREO, render(SOLIDS["room"], CAMERA, SHAPE, place), rng) for place in places], 0.0)


def test_repeated_frames_count_once(rng):
    first, second = capture(STEREO, wall(1), rng, 2).frames
    collector = Collector(10)
    for frame in (frames := [first, first, second, second]):
        collector.add(frame, 0.001)
    assert len(collector.frames) == len(split_still("c", frames, 0.001)[0].frames) == 2
    with pytest.raises(ValueError, match="all the same"):
        split_still("c", [first] * 3, 0.001)


def test_too_little_data_is_refused():
    with pytest.raises(ValueError, match="two or more"):
        split_still("c", [wall(1)], 0.0)
    with pytest.raises(ValueError, match="too little data"):
        calibrate([Capture("c", np.full((3, 40, 40), np.nan, np.float32), 0.001)], "found")


def test_a_stored_capture_of_format_1_opens():
    (stored,) = read_captures(Path(__file__).parents[1] / "data" / "capture_format_1", 0.001)
    np.testing.assert_allclose(stored.frames, [[[1, 2], [np.nan, 3]], [[1.0005, 2], [np.nan, 3]]])
    assert (stored.unit, stored.distance) == (0.0005, 2.0)


@pytest.mark.parametrize("unit", [0.0, 0.0002])
def test_the_store_is_lossless_and_deletes_nothing(unit, rng, tmp_path):
    taken = capture(STEREO, wall(1), rng, unit=unit)
    CaptureStore(tmp_path).add(taken)
    store = CaptureStore(tmp_path)
    np.testing.assert_allclose(store.read()[0].frames, taken.frames, rtol=2e-7)
    assert len(CaptureStore(store.set_aside()).read()) == 1
    assert not store.read()


def test_the_command_writes_the_file_and_its_report_once(command, rng, tmp_path):
    folders, output = [tmp_path / "near", tmp_path / "far"], tmp_path / "camera.yaml"
    for folder, z in zip(folders, (1, 2.5), strict=True):
        folder.mkdir()
        for k, frame in enumerate(capture(STEREO, wall(z), rng, unit=0.0001).frames):
            (folder / f"{k}.png").write_bytes(png(to_units(frame, 0.0001)))
    words = "calibrate", *folders, "-o", output, "--depth-scale", 0.0001
    assert command(*words)[0] == 0
    assert Sensor.load(output).noise.sigma(2) == pytest.approx(STEREO.noise.sigma(2), rel=0.1)
    assert output.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in command(*words)[1]
    assert "set the depth scale" in command(*words[:-2], "--overwrite")[1]


def test_the_command_takes_a_bag(command, tmp_path):
    bag = write_bag(tmp_path / "bag", frames=12)
    assert "--topic" in command("calibrate", bag, "-o", tmp_path / "s.yaml")[1]
    assert command("calibrate", bag, "-o", tmp_path / "s.yaml", "--topic", "/left/image_rect")[0] == 0
    assert Sensor.load(tmp_path / "s.yaml").noise.sigma(3) == pytest.approx(STEREO.noise.sigma(3), rel=0.1)


@pytest.mark.parametrize(
    ("distances", "said"),
    [((1, 2.5), "depth scale of 0.99"), ((1.376, 2.5), "too far off"), ((1.04, 2.45), "no one scale")],
)
def test_measured_distances_give_a_scale_that_mends_the_depth_unless_they_are_wrong(
    distances, said, command, rng, tmp_path
):
    for name, z in (("near", 1), ("far", 2.5)):
        (tmp_path / name).mkdir()
        for k, frame in enumerate(capture(FLIGHT, wall(z) * 1.01, rng).frames):
            (tmp_path / name / f"{k}.png").write_bytes(png(to_units(frame, 0.001)))
    words = "calibrate", tmp_path / "near", tmp_path / "far", "-o", tmp_path / "s.yaml", "--distances", *distances
    code, printed = command(*words)
    assert said in printed
    assert (code, Sensor.load(tmp_path / "s.yaml").scale != 1, "warning" in printed) == (
        (0, True, False) if distances[0] == 1 else (3, False, True)
    )
    if not code:
        words = "files", tmp_path / "far" / "0.png", "--intrinsics", "240,240,159.5,119.5", "--no-picture"
        assert command(*words, "--sensor", tmp_path / "s.yaml", "--format", "npy", "-o", tmp_path / "out")[0] == 0
        assert np.mean(np.load(tmp_path / "out" / "0.npy") / wall(2.5)) == pytest.approx(1, abs=0.001)


@pytest.mark.parametrize("name", ["d435", "kinect_v1", "kinect_v2", "l515"])
def test_a_good_set_of_captures_ends_without_a_warning(name, rng):
    assert calibrate([capture(Sensor.load(name), wall(z), rng) for z in (0.8, 1.4, 2.5)], "found").warnings == []
