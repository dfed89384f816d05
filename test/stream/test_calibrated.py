"""One camera's warp, from messages to messages."""

from dataclasses import replace

import numpy as np
import pytest
from streams import Stream
from walks import CAMERA, SHAPE, bow, ring, walk

from depth_enhance_ros import Sensor
from depth_enhance_ros.enhance.refine.field_of_view import field_of_view
from depth_enhance_ros.sensor.warp import WARP_SIZE, Warp
from depth_enhance_ros.sensor.writer import write_sensor

WALL = np.full(SHAPE, 2.0, np.float32)
CROPPED = replace(CAMERA, fx=150, fy=150)


def stream_of(**parameters):
    stream = Stream(rig="single", **parameters)
    stream.info(0, CAMERA, SHAPE)
    return stream


def last_depth(stream, frame, depth=WALL):
    stream.show(depth, frame=frame)
    return stream.depths()[-1]


@pytest.fixture
def calibrated(tmp_path):
    """A sensor file that brings 2 m to 1.01 / 0.51."""
    warp = Warp((0.01, *[0.0] * (WARP_SIZE - 1)), field_of_view(CAMERA, SHAPE), 0.5)
    write_sensor(replace(Sensor.load("auto"), scale=1.01, warp=warp), tmp_path / "mine.yaml")
    return str(tmp_path / "mine.yaml")


def test_refine_learns_one_cameras_warp_saves_it_and_drops_it_for_another_view(rng, tmp_path):
    path, frames = tmp_path / "c.yaml", walk(rng, ring())
    stream = stream_of(refine=True, corrections=str(path))
    stream.show(frames[0])
    with pytest.raises(ValueError, match="carry the camera"):
        stream.pipeline.save_corrections(path)
    for k in range(1, 100):
        stream.show(frames[k // 3 % 20], frame=k)
    stream.pipeline.save_corrections(path)
    for each in (stream, stream_of(corrections=str(path))):
        each.pipeline.setup = each.pipeline.setup.changed({"strength": 0.0, "threads": 1})
        assert bow(1 / last_depth(each, 100, 1 / (1 / WALL + ring().astype(np.float32)))) < 0.25 * bow(ring())
        assert each.pipeline.corrections()["left"].covered > 0.9
    stream.info(0, CROPPED, SHAPE)
    assert last_depth(stream, 101) == pytest.approx(2)
    assert not stream.errors


def test_a_calibrated_sensor_applies_as_soon_as_it_is_set_and_only_to_its_own_view(calibrated):
    stream = stream_of()
    assert (last_depth(stream, 0), stream.pipeline.corrections()) == (pytest.approx(2), {})
    stream.pipeline.setup = stream.pipeline.setup.changed({"sensor": calibrated})
    assert last_depth(stream, 1) == pytest.approx(1.01 / 0.51)
    assert stream.pipeline.corrections()["left"].covered == 0.5
    stream.info(0, CROPPED, SHAPE)
    stream.show(WALL, frame=2)
    assert (len(stream.depths()), "another view" in stream.errors[0]) == (2, True)


def test_a_calibrated_sensor_goes_to_one_camera_of_any_name(calibrated):
    with pytest.raises(ValueError, match=r"NAME\.sensor"):
        Stream(cameras="front rear", sensor=calibrated)
    stream = Stream(cameras="wrist", sensor=calibrated)
    stream.info(0, CAMERA, SHAPE)
    stream.show(WALL)
    assert stream.depths("wrist")[0] == pytest.approx(1.01 / 0.51)


def test_a_saved_estimate_keeps_the_calibration(calibrated, rng, tmp_path):
    stream = stream_of(sensor=calibrated)
    stream.show(walk(rng, count=1)[0])
    saved = Sensor.load(stream.pipeline.save_estimates(tmp_path / "saved.yaml")[0])
    assert (saved.auto, saved.scale, saved.warp) == (False, 1.01, Sensor.load(calibrated).warp)
