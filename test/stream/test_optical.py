"""Depth that is stamped with a camera's x-forward frame, as simulators do."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from streams import LENS, WALL, Stream, points_of

from depth_enhance_ros.stream.placement.optical import OPTICAL
from tools.benchmarks.terrain import Block, cast, mount

BOX = Block((0.9, 1.1), (-0.2, 0.2), 0.15)


def as_tf(pose):
    return [*pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat()]


def shown(frame, view, told, optical_frame="", **parameters):
    stream = Stream(cloud__frame="base_link", cloud__obstacle_height=0.02, **parameters)
    stream.tf("base_link", frame, as_tf(told))
    if optical_frame:
        stream.tf(frame, optical_frame, as_tf(OPTICAL))
    stream.info(0)
    stream.image(0, cast(LENS, WALL.shape, view, [Block(), BOX])[0], frame_id=frame)
    stream.flush()
    return stream


@pytest.mark.parametrize("rig", [{"rig": "single"}, {"cameras": "left"}])
@pytest.mark.parametrize("pitch", [10, 40])
@pytest.mark.parametrize(
    ("frame", "optical_frame"),
    [("front", "front_optical"), ("front", ""), ("camera_link", ""), ("robot/camera_link/rgbd", "")],
)
def test_the_cloud_is_placed_rightly_by_an_optical_frame_in_tf_a_links_name_or_the_floor(
    rig, pitch, frame, optical_frame
):
    link = (view := mount(0.5, pitch)) @ OPTICAL.T
    stream = shown(frame, view, link, optical_frame, **rig)
    assert (stream.clouds[0][:, 2].min(), stream.clouds[0][:, 2].max()) == pytest.approx((0, 0.15), abs=0.02)
    [cloud] = stream.sent["enhanced/left/obstacles"]
    obstacles = points_of(cloud) @ link[:3, :3].T + link[:3, 3]
    assert cloud["header"]["frame_id"] == frame
    assert np.abs(obstacles - (1, 0, 0.08)).max() < 0.25
    assert any("<optical_frame_id>" in each for each in stream.said) == (not optical_frame)


def test_a_frame_stays_x_forward_once_the_floor_is_out_of_sight():
    stream = shown("front", view := mount(0.5, 0), view @ OPTICAL.T, rig="single")
    stream.image(0, WALL / 4, frame=1, frame_id="front")
    stream.flush()
    np.testing.assert_allclose(stream.clouds[-1][:, 0], 0.5, atol=0.01)


def test_a_link_that_may_point_straight_down_gets_a_warning_with_the_mend():
    stream = shown("camera_link", view := mount(0.5, 90), view @ OPTICAL.T, rig="single")
    assert any("<optical_frame_id>" in each for each in stream.said)


@pytest.mark.parametrize(
    ("frame", "pitch", "turn"),
    [("depth_camera_link", 0, 0), ("depth_camera_link", 90, 0), ("depth_camera_link", 30, 90), ("up", -90, 0)],
)
def test_an_optical_frame_is_left_as_it_is(frame, pitch, turn):
    view = mount(0.5, pitch)
    view[:3, :3] = view[:3, :3] @ Rotation.from_euler("z", turn, degrees=True).as_matrix()
    stream = shown(frame, view, view, rig="single")
    assert np.abs(stream.clouds[0][:, 2] - 0.075).max(initial=0) < 0.1
    assert not any("optical" in each for each in stream.said)
