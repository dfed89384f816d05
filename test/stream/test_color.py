"""Colour in the cloud."""

import numpy as np
import pytest
import samples
from streams import LENS, START, WALL, Stream, points_of, transform

from depth_enhance_ros import Camera
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header
from depth_enhance_ros.geometry.camera import rays
from depth_enhance_ros.stream.outputs.color import GREY
from depth_enhance_ros.stream.settings.topics import COLOR, COLOR_INFO, DEPTH

COLOR_LENS, SHAPE = Camera(115, 115, 79.5, 44.5), (90, 160)


def rgb(cloud):
    return cloud[:, 3].copy().view(np.uint8).reshape(-1, 4)[:, 2::-1]


@pytest.mark.parametrize("scale", [1, 2])
def test_aligned_colour_reaches_the_points_that_the_left_view_shows(scale, rng):
    stream, color = Stream(cloud__color=True), rng.integers(0, 256, (120, 160, 3), np.uint8)
    for side in (0, 1):
        stream.info(side, **samples.info(side))
    stream.color(0, color.repeat(scale, 0).repeat(scale, 1), "left")
    left, right = stream.show(*samples.room((160, 120)).truth).reshape(2, -1, 4)
    np.testing.assert_array_equal(rgb(left), color.reshape(-1, 3))
    assert 0.01 < np.mean(right[:, 3] == GREY) < 0.2
    assert not stream.said


@pytest.mark.parametrize("distortion", [(), (-0.25, 0.05, 0, 0, 0)])
@pytest.mark.parametrize("cloud", [{}, {"cloud__min_range": 1.5}, {"cloud__frame": "base"}])
def test_colour_from_another_lens_is_registered_and_hidden_points_stay_grey(distortion, cloud):
    """A red board at 1 m before a wall at 2 m, whose green says where it is. The colour lens is 0.2 m to the right."""
    lens, depth = Camera(115, 115, 79.5, 44.5, distortion), WALL.copy()
    depth[:, 26:38] = 1.0  # from x = -0.1 to 0.1
    x, color = np.broadcast_to(rays(lens, SHAPE)[0], SHAPE), np.zeros((*SHAPE, 3), np.uint8)
    board = np.abs(x + 0.2) < 0.1
    color[..., 0], color[..., 1] = 255 * board, np.where(board, 0, np.clip(128 + 100 * (2 * x + 0.2), 0, 255))
    stream = Stream(rig="single", cloud__color=True, **cloud)
    stream.tf("left", "color", [0.2, 0, 0, 0, 0, 0, 1])
    stream.tf("base", "left", [0, 5, 0, 0, 0, 0, 1])
    stream.color(0, color, "color", lens=lens)
    points = stream.show(depth)
    points = points[np.abs(points[:, 1] - 5 * ("cloud__frame" in cloud)) < 0.3]
    wall, near = points[points[:, 2] > 1.5], points[points[:, 2] < 1.5]
    assert (rgb(near) == (255, 0, 0)).all()
    hidden, shown = np.abs(wall[:, 0] + 0.3) < 0.1, (np.abs(wall[:, 0] + 0.1) > 0.37) & (np.abs(wall[:, 0]) < 0.9)
    assert (wall[hidden, 3] == GREY).all()
    assert not (rgb(wall)[:, 0] == 255).any()
    np.testing.assert_allclose(rgb(wall[shown])[:, 1], 128 + 100 * wall[shown, 0], atol=3)
    assert min(hidden.sum(), shown.sum()) > 50


@pytest.mark.parametrize(
    ("frame", "lens", "linked", "cause"),
    [
        ("color", COLOR_LENS, False, "TF does not link 'color' and 'left'"),
        ("color", None, False, "must be aligned"),
        ("color", None, True, "no CameraInfo"),
        ("left", None, False, "must be aligned"),
        (None, None, False, "no colour image"),
    ],
)
def test_colour_that_cannot_be_registered_is_left_out_with_a_warning(frame, lens, linked, cause):
    stream = Stream(rig="single", cloud__color=True)
    if linked:
        stream.tf("left", "color", [0.05, 0, 0, 0, 0, 0, 1])
    if frame:
        stream.color(0, np.zeros((*SHAPE, 3), np.uint8), frame, lens=lens)
    assert (stream.show(WALL)[:, 3] == GREY).all()
    assert cause in stream.said[0]


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("info", [None, {}, {"d": [0.1, 0, 0, 0, 0]}, {"k": [0] * 9, "p": [0] * 12}])
def test_aligned_colour_with_a_frame_of_its_own_and_no_tf_paints_the_cloud_with_a_warning(scale, info, rng):
    stream, color = Stream(rig="single", cloud__color=True), rng.integers(0, 256, (48, 64, 3), np.uint8)
    if info is not None:
        stream.info(0, Camera(*scale * np.array([60, 60, 31.5, 23.5])), (48 * scale, 64 * scale), COLOR_INFO, **info)
    stream.color(0, color.repeat(scale, 0).repeat(scale, 1), "color")
    np.testing.assert_array_equal(rgb(stream.show(WALL)), color.reshape(-1, 3))
    assert ["taken as aligned" in each and "'color'" in each for each in stream.said] == [True]


@pytest.mark.parametrize("depth", ["/aligned/image_raw", "/aligned/image_rect"])
@pytest.mark.parametrize("topic", ["/color/image_raw", "/color/image_rect_raw"])
def test_images_that_share_a_camera_info_match_pixel_for_pixel_whatever_their_topics(depth, topic, rng):
    stream = Stream({(DEPTH, 0): depth, (COLOR, 0): topic}, rig="single", cloud__color=True)
    lens, color = Camera(60, 60, 31.5, 23.5, (-0.2, 0.06, 0.01, 0, 0)), rng.integers(0, 256, (48, 64, 3), np.uint8)
    stream.info(0, d=lens.distortion)
    stream.color(0, color, "left", lens=lens)
    stream.show(WALL)
    for name in ("points", "raw_points", "left/points"):
        np.testing.assert_array_equal(rgb(points_of(stream.sent[f"enhanced/{name}"][0])), color.reshape(-1, 3))


def test_each_camera_has_its_own_colour_or_borrows_what_another_shows():
    stream = Stream(cameras="a b c", b__pose="0 0 0 0 1 0 0", c__pose="0 0 0.5 0 0 0 1", cloud__color=True)
    for camera, name in enumerate("ab"):
        stream.color(camera, np.full((48, 64, 3), 10 + camera, np.uint8), name)
    colors = rgb(stream.show(WALL, WALL, WALL - 0.5)).reshape(3, -1)
    assert [np.unique(each).tolist() for each in colors] == [[10], [11], [10]]
    assert not stream.said


@pytest.mark.parametrize(("lag", "stamp"), [(-1.4, None), (0.4, None), (-0.4, 0), (0.4, 0)])
def test_each_frame_gets_its_own_colour_whichever_comes_first(lag, stamp):
    stream = Stream(rig="single", cloud__color=True)
    stream.info(0)
    for _, is_color, frame in sorted((k + lag * is_color, is_color, k) for k in range(5) for is_color in (0, 1)):
        if is_color:
            stream.color(0, np.full((48, 64, 3), frame, np.uint8), "left", frame, stamp=stamp, late=lag)
        else:
            stream.image(0, frame=frame)
    stream.flush()
    assert [rgb(cloud)[0, 0] for cloud in stream.clouds] == [*range(5)]


def test_a_realsense_recording_registers_its_colour_by_its_own_extrinsics(command, tmp_path):
    pytest.importorskip("rosbags")
    depth, color, header = "/device_0/sensor_0/Depth_0", "/device_0/sensor_1/Color_0", make_header(START, "0")
    stripes = {"encoding": "mono8", "step": 64, "data": np.tile(np.arange(64, dtype=np.uint8), 48)}
    rows = [(f"{stream}/info/camera_info", 1, pinhole_info(LENS) | {"header": header}) for stream in (depth, color)]
    rows.append((f"{color}/tf/0", 1, transform("", "", [0.1, 0, 0, 0, 0, 0, 1])["transform"]))
    rows += [
        (f"{stream}/image/data", 2, image_fields(header, WALL) | more)
        for stream, more in ((color, stripes), (depth, {}))
    ]
    command("bag", samples.write_rows(tmp_path / "in", rows), "-o", tmp_path / "out", "--color", f"{color}/image/data")
    cloud = samples.read_bag(tmp_path / "out")["/enhanced/points"][0].data.view("<f4").reshape(-1, 4)
    assert rgb(cloud)[:61, 0].tolist() == [*range(3, 64)]  # 0.1 m at 2 m is 3 pixels
