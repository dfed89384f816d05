"""Calibrating the warp of a camera that is carried."""

from dataclasses import replace

import numpy as np
import pytest
from samples import PERIOD, image, info, png
from walks import CAMERA, SHAPE, bow, read, ring, truths, walk

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.calibrate.capture import Capture
from depth_enhance_ros.calibrate.fit import calibrate
from depth_enhance_ros.calibrate.report import picture_of, summary
from depth_enhance_ros.calibrate.walk import Walk
from depth_enhance_ros.evaluate.render import Box, Plane, pose, render
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.formats.files.captures import CaptureStore
from depth_enhance_ros.formats.files.walks import read_views
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.sensor.warp import WARP_SIZE, Warp
from depth_enhance_ros.sensor.writer import write_sensor

INTRINSICS = "120,120,79.5,59.5"


def walked(frames):
    found = Walk()
    for frame in frames:
        found.offer(frame, CAMERA)
    return found


def still(truth, rng, warp=0.0, distance=None):
    return Capture("wall", np.stack([read(truth, rng, warp) for _ in range(3)]), 0.0, distance)


def wall(z, *others):
    return render([Plane((0, 0, z), (0.1, 0.05, 1)), *others], CAMERA, SHAPE, pose())


def folder_of(path, frames):
    path.mkdir()
    for k, frame in enumerate(frames):
        (path / f"{k}.png").write_bytes(png(to_units(frame, 0.001)))
    return path


def left_by(path, warp):
    return bow(warp + Sensor.load(path).warp.offsets(SHAPE)) / bow(warp)


def test_the_advice_says_what_is_missing_and_when_it_is_enough(rng):
    frames = walk(rng, count=24)
    assert "3 of the 8 different views" in walked(frames[:3]).advice()
    assert "more, of other walls" in walked(frames[:14]).advice()
    assert "enough" in walked(frames).advice()
    for frame in frames:
        frame[:40, :53] = rng.uniform(1, 3, (40, 53))  # clutter
        frame[:, 140:] = np.nan  # where the camera never has readings
    assert walked(frames).advice().endswith("a wall or the floor in its upper left")
    assert "upper left" in calibrate([], "c", walked(frames)).warnings[0]


def test_a_camera_with_no_warp_is_told_so(rng):
    found = calibrate([], "c", walked(walk(rng)))
    assert (found.sensor.warp, found.sensor.auto, found.warnings) == (None, True, [])
    assert summary(found).startswith("no warp")
    assert picture_of(found).startswith(b"\x89PNG")


def test_planes_that_are_bent_too_much_give_a_warning_and_no_warp(rng):
    bowl = 0.065 * np.hypot(*np.ogrid[-0.75:0.75:120j, -1:1:160j]) ** 2
    found = calibrate([], "c", walked(walk(rng, bowl - bowl.mean())))
    assert found.sensor.warp is None
    assert "too much for a warp" in found.warnings[0]


def test_a_pause_leaves_the_noise_to_auto_and_enough_captures_fit_it(rng):
    carried, captures = walked(walk(rng, ring())), [still(wall(z), rng, ring()) for z in (0.8, 1.4, 2.5)]
    assert calibrate(captures[:1], "c", carried).sensor.auto
    found = calibrate(captures, "c", carried)
    assert found.sensor.warp
    assert not found.sensor.auto
    assert picture_of(found).startswith(b"\x89PNG")


@pytest.mark.parametrize("carried", [True, False])
@pytest.mark.parametrize("others", [(), (Plane((0, 0.7, 0), (0, 1, 0)), Box((0.6, 0, 1.5), (0.3, 0.3, 0.3)))])
def test_the_scale_is_that_of_the_whole_wall_and_not_of_its_middle(others, carried, rng):
    warp = ring() - ring().mean()
    assert abs(2 * warp[54:66, 72:88].mean()) > 0.003  # by which the middle alone would be wrong
    capture = still(wall(2, *others) / 1.01, rng, warp, distance=2)
    found = calibrate([capture], "c", walked(walk(rng, warp)) if carried else None)
    assert found.sensor.scale == pytest.approx(1.01, abs=0.0015)


def test_a_walk_takes_one_field_of_view_in_metres(rng):
    frames = walk(rng, count=2)
    with pytest.raises(ValueError, match="each mode by itself"):
        walked(frames).offer(frames[0], Camera(150, 150, 79.5, 59.5))
    with pytest.raises(ValueError, match="millimetres"):
        walked([1000 * frames[0]])


@pytest.mark.parametrize("camera", [CAMERA, Camera(120, 121, 80, 60, (0.05, -0.02, 0, 0), "equidistant")])
def test_views_are_stored_whole_and_picked_up_again(camera, rng, tmp_path):
    store, frames = CaptureStore(tmp_path), walk(rng, count=3)
    assert [store.offer_view(frame, camera) for frame in (*frames, frames[0])] == [True, True, True, False]
    depths, cameras = zip(*read_views(tmp_path), strict=True)
    np.testing.assert_array_equal(depths, frames)
    assert vars(cameras[0]) | {"distortion": any(cameras[0].distortion)} == vars(camera) | {
        "distortion": any(camera.distortion)
    }
    assert CaptureStore(tmp_path).walk.advice() == store.walk.advice()
    assert len(list(read_views(store.set_aside()))) == 3
    assert store.walk.advice().startswith("0 of")


def test_a_folder_and_a_measured_wall_give_one_file_that_corrects_all(command, rng, tmp_path):
    warp, output = ring() - ring().mean(), tmp_path / "mine.yaml"
    carried = folder_of(tmp_path / "walk", [frame / 1.01 for frame in walk(rng, warp)])
    measured = folder_of(tmp_path / "wall", still(wall(2), rng, warp).frames / 1.01)
    assert "give --intrinsics" in command("calibrate", carried, "-o", output)[1]
    words = "calibrate", carried, measured, "-o", output, "--intrinsics", INTRINSICS, "--distances"
    assert "moving" in command(*words, 2, 2)[1]
    code, printed = command(*words, 0, 2)
    assert (code, "a warp of up to" in printed, "warning" in printed) == (0, True, False)
    assert sorted(path.name for path in tmp_path.glob("mine*")) == ["mine.png", "mine.yaml"]

    truth = truths(seed=1)[0]
    frame = read(truth, rng, warp) / 1.01
    before, after = (
        np.nanmedian(np.abs(Enhancer(Sensor.load(sensor), Rig.single(CAMERA)).enhance(frame).left - truth))
        for sensor in ("auto", output)
    )
    assert after < 0.25 * before


@pytest.mark.parametrize("has_info", [True, False])
def test_a_bag_gives_the_warp(has_info, command, rng, tmp_path):
    pytest.importorskip("rosbags")
    from depth_enhance_ros.formats.bags.writer import new_bag

    with new_bag(tmp_path / "bag", "sqlite3", False) as bag:
        for k, frame in enumerate(walk(rng, ring())):
            bag.write("/depth/image_rect", "Image", k * PERIOD, image(to_units(frame, 0.001), k))
            if has_info:
                bag.write("/depth/camera_info", "CameraInfo", k * PERIOD, info(0))
    words = "calibrate", tmp_path / "bag", "-o", tmp_path / "s.yaml"
    if not has_info:
        assert "give --intrinsics" in command(*words)[1]
    assert command(*words, *(() if has_info else ("--intrinsics", INTRINSICS)))[0] == 0
    assert left_by(tmp_path / "s.yaml", ring()) < 0.2


def test_evaluate_simulates_the_noise_of_a_calibrated_sensor_without_its_warp(command, tmp_path):
    warp = Warp((0.01,) + (0.0,) * (WARP_SIZE - 1), (-1, 1, -1, 1))
    write_sensor(STEREO, tmp_path / "plain.yaml")
    write_sensor(replace(STEREO, scale=1.01, warp=warp), tmp_path / "warped.yaml")
    plain, warped = (
        command("evaluate", "--measure", "faint", "--methods", "grid", "--json", "--sensor", tmp_path / name)
        for name in ("plain.yaml", "warped.yaml")
    )
    assert warped == (0, plain[1])
