"""Left and right, units, stamps and the cloud, from messages to messages."""

import numpy as np
import pytest
import samples
from samples import PERIOD, room
from streams import LENS, START, WALL, Stream, points_of, settings_of, spy_on_amplitudes

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.common.throttle import Throttle
from depth_enhance_ros.estimation.estimator import NoiseEstimator
from depth_enhance_ros.formats.messages.camera_info import camera_of, pinhole_info, resized_info
from depth_enhance_ros.formats.messages.images import stamp_of
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.stream.outputs.cloud import Part, build_cloud
from depth_enhance_ros.stream.outputs.color import ColorView
from depth_enhance_ros.stream.outputs.messages import POINTS, RAW_POINTS
from depth_enhance_ros.stream.pipeline.frames import Frame
from depth_enhance_ros.stream.pipeline.pipeline import BAD_FRAMES
from depth_enhance_ros.stream.pipeline.views import EnhancedView
from depth_enhance_ros.stream.settings.parameters import Settings
from depth_enhance_ros.stream.settings.topics import AMPLITUDE

SCENE = room((160, 120))
PAIR = [samples.millimetres(side) for side in (0, 1)]


def pair(images=PAIR, info_baseline=None, **parameters):
    """A stream that has had one pair."""
    stream = Stream(**parameters)
    for side in (0, 1):
        stream.info(side, **samples.info(side, baseline=info_baseline if side else None))
    stream.show(*images)
    return stream


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"baseline": -0.1}, "baseline is -0.1; set it"),
        ({"baseline": 50}, "metres"),
        ({"method": "fast"}, "one of grid, rows"),
        ({"strength": "nan"}, "strength.*finite"),
        ({"cloud.stride": 1.5}, "whole"),
        ({"cloud.strid": 2}, "did you mean 'cloud.stride'"),
        ({"cloud.min_range": 2, "cloud.max_range": 1}, "max_range"),
        ({"temporal": "maybe"}, "true or false"),
        ({"pose": [0.1, 0, 0]}, "seven numbers"),
        ({"pose": "450 0 0 0 0 0 1"}, "metres"),
        ({"cameras": ["a", "b", "a"]}, "twice"),
        ({"cameras": "front, 3d"}, "'3d' in cameras is no name"),
        ({"cameras": ["a"], "baseline": 0.1}, "NAME.pose"),
        ({"cameras": ["front"], "frnt.pose": ""}, "did you mean 'front.pose'"),
        ({"cameras": ["front"], "front.pose": [0.0] * 7}, "front.*quaternion"),
        ({"distorted": "maybe"}, "auto, true, false"),
    ],
)
def test_bad_settings_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        Settings().changed(parameters)


@pytest.mark.parametrize("cameras", [["a", "b"], "a,b", "[a, b]", "['a', 'b']", ("a", "", "b")])
def test_lists_may_be_written_as_text(cameras):
    settings = Settings().changed({"cameras": cameras, "b.sensor": "d415", "distorted": True})
    assert (settings.names, settings.distorted) == (("a", "b"), "true")
    assert [settings.changed({"sensor": "d455"}).sensor_of(camera) for camera in (0, 1)] == ["d455", "d415"]


@pytest.mark.parametrize("baseline", [0.0, -0.1, 120.0])
def test_a_useless_baseline_says_what_to_set(baseline):
    assert "set the parameter baseline" in pair(info_baseline=baseline).errors[0]
    np.testing.assert_allclose(pair(info_baseline=baseline, baseline=0.12).depths(), pair().depths(), atol=1e-5)


def test_other_units_work_or_are_named():
    expected, in_floats, in_tenths = pair().depths(), [np.float32(each) for each in PAIR], [10 * each for each in PAIR]
    assert all(word in pair(in_floats).errors[0] for word in ("millimetres", "float_scale"))
    assert "depth_scale" in pair(in_tenths).said[0]
    np.testing.assert_allclose(pair(in_floats, float_scale=0.001).depths(), expected, atol=1e-4)
    np.testing.assert_array_equal(pair(in_tenths, depth_scale=0.0001).depths(), expected)


@pytest.mark.parametrize("far_plane", [25.0, 100.0, 200.0, 1000.0, 3e38])
@pytest.mark.parametrize("obstacle", [1, 200])
def test_a_far_plane_hides_no_obstacle_and_is_empty_once_the_unit_has_made_sense(far_plane, obstacle):
    stream, sky = Stream(rig="single", sensor="d435" if far_plane < 150 else "auto"), np.full_like(WALL, far_plane)
    sky.flat[-obstacle - 1 : -1] = 2.0
    assert stream.show(sky)[:, 2] == pytest.approx([2.0] * obstacle, abs=0.01)
    assert len(stream.show(np.full_like(WALL, far_plane), frame=1)) == 0
    assert not stream.errors
    said = [each for each in stream.said if "so few readings" not in each]
    assert said
    assert all("too far for the range of sensor" in each for each in said)


def test_a_frame_that_is_too_near_is_not_emptied_without_a_word():
    stream = Stream(rig="single", sensor="d435")
    stream.show(WALL)
    assert not stream.said
    assert len(stream.show(WALL / 50, frame=1)) == 0
    assert "too near for the range of sensor 'd435'" in stream.said[0]


@pytest.mark.parametrize("parameters", [{}, {"float_scale": 0.5}, {"fill": 32}, {"temporal": True}])
def test_infinities_pass_through_and_make_no_points(parameters):
    stream, depth = Stream(rig="single", **parameters), WALL.copy()
    depth[10:14, 10:14], depth[20:24, 20:24] = np.inf, -np.inf
    assert np.isfinite(stream.show(depth)).sum() == 3 * (depth.size - 32)
    np.testing.assert_allclose(stream.depths()[0], depth * parameters.get("float_scale", 1), atol=0.01)


def test_swapped_topics_are_warned_of_and_cameras_that_look_apart_are_not():
    assert not pair().said
    assert "swapped" in pair(PAIR[::-1], baseline=0.5).said[0]
    assert "overlap by only" in pair(rig="posed", pose="9 0 0 0 0 0 1").said[0]
    assert not pair(rig="posed", pose="0 0 -0.3 0 1 0 0").said


def test_the_pose_is_looked_up_only_when_unset():
    stream = pair(rig="posed")
    assert "Set the parameter pose" in stream.errors[0]
    stream.tf("left", "right", [0.12, 0, 0, 0, 0, 0, 1])
    np.testing.assert_array_equal(stream.show(*PAIR, frame=1), pair(rig="posed", pose="0.12 0 0 0 0 0 1").clouds[0])


def test_a_pair_has_its_cloud_in_any_frame_that_tf_reaches():
    stream = pair(cloud__frame="base")
    assert (len(stream.depths()), stream.clouds, "TF does not link 'base'" in stream.said[0]) == (1, [], True)
    stream.tf("base", "left", [1, 2, 3, 0, 0, 0, 1])
    np.testing.assert_allclose(stream.show(*PAIR, frame=1), pair().clouds[0] + (1, 2, 3), atol=1e-5)
    assert stream.sent[POINTS][0]["header"]["frame_id"] == "base"


def test_new_intrinsics_drop_the_history():
    running, fresh = Stream(rig="single", temporal=True), Stream(rig="single")
    running.show(samples.millimetres(0, 1, (64, 48)))
    for stream in (running, fresh):
        stream.info(0, Camera(60, 60, 31.51, 23.5))
        stream.show(samples.millimetres(0, 2, (64, 48)), frame=1)
    np.testing.assert_array_equal(running.depths()[-1], fresh.depths()[-1])


def test_a_pair_waits_for_its_camera_info():
    stream = Stream(baseline=0.1)
    for side in (0, 1):
        stream.image(side)
    assert [(stream.info(side), len(stream.clouds))[1] for side in (0, 1, 1)] == [0, 1, 1]


@pytest.mark.parametrize("known", [0, 1])
def test_a_camera_without_camera_info_does_not_block_the_other(known):
    stream = Stream(baseline=0.1, max_wait=0.5)
    stream.info(known)
    for frame, side in np.ndindex(20, 2):
        stream.image(side, frame=frame)
    assert [len(stream.depths(name)) for name in ("left", "right")] == [20 * (1 - known), 20 * known]


def test_a_camera_that_keeps_sending_bad_images_is_as_good_as_silent():
    stream = pair(cloud__remove_flying=False)
    for frame in range(1, BAD_FRAMES + 2):
        assert len(stream.depths()) == 1
        stream.image(0, PAIR[0], frame)
        stream.image(1, PAIR[1], frame, encoding="mono8")
    assert (len(stream.depths()), len(stream.depths("right"))) == (2, 1)
    assert ["right image: encoding 'mono8'" in each for each in stream.errors] == [True] * (BAD_FRAMES + 1)
    assert len(stream.show(*PAIR, frame=BAD_FRAMES + 2)) == 2 * PAIR[0].size


def test_the_right_camera_alone_has_its_cloud_in_the_left_frame_once_that_is_known():
    stream = Stream(baseline=0.1)
    stream.info(1), stream.image(1), stream.flush()
    stream.show(WALL, WALL, frame=1)
    stream.image(1, frame=2), stream.flush()
    assert [each["header"]["frame_id"] for each in stream.sent[POINTS]] == ["right", "left", "left"]


STAMP_FAULTS = {
    "zero": lambda frame: 0,
    "frozen": lambda frame: 5 * START,
    "twice": lambda frame: START + frame // 2 * 2 * PERIOD,
    "whole seconds": lambda frame: START + frame // 30 * START,
    "freezing for a while": lambda frame: START + (10 if 10 < frame < 30 else frame) * PERIOD,
}


@pytest.mark.parametrize("fault", STAMP_FAULTS)
@pytest.mark.parametrize("faulty", [(0,), (1,), (0, 1)])
@pytest.mark.parametrize("rig", [{"baseline": 0.1}, {"cameras": "left right", "right__pose": "0.1 0 0 0 0 0 1"}])
def test_faulty_stamps_stop_no_output_and_are_named_once(fault, faulty, rig):
    stream, wall = Stream(cloud__max_rate=10, **rig), WALL[:8, :8]
    for side in (0, 1):
        stream.info(side, Camera(8, 8, 3.5, 3.5), wall.shape)
    for frame, side in np.ndindex(60, 2):
        stream.image(side, wall, frame + side / 10, STAMP_FAULTS[fault](frame) if side in faulty else None)
    assert min(len(stream.depths(name)) for name in ("left", "right")) >= 58
    assert 19 <= len(stream.clouds) <= 23
    assert sum(len(cloud) == 2 * wall.size for cloud in stream.clouds) >= 19
    assert ["time of arrival" in each for each in stream.said] == [True]
    assert stream.inbox.matcher.clock == (fault != "freezing for a while")


def test_simulated_time_may_start_at_zero():
    stream = Stream(baseline=0.1)
    for frame, side in np.ndindex(3, 2):
        stream.info(side)
        stream.image(side, frame=3 * (2 * frame + side), stamp=frame * PERIOD)
    assert (len(stream.clouds), stream.said) == (3, [])


def test_the_cloud_is_the_back_projection_within_range_and_stride():
    whole = pair()
    views = zip(SCENE.rig.cameras, (whole.depths(name)[0] for name in ("left", "right")), SCENE.rig.poses, strict=True)
    points = np.array([back_project(*view) for view in views])
    np.testing.assert_allclose(whole.clouds[0], points[np.isfinite(points[..., 2])], atol=1e-6)
    part = pair(cloud__organized=True, cloud__stride=7, cloud__min_range=1.5, cloud__max_range=3)
    expected = points[0, ::7, ::7]
    expected[(expected[..., 2] < 1.5) | (expected[..., 2] > 3)] = np.nan
    np.testing.assert_allclose(part.clouds[0].reshape(expected.shape), expected, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"cloud__stride": 3, "cloud__max_range": 3, "cloud__frame": "base"}])
def test_the_raw_cloud_is_the_input_with_the_header_and_settings_of_the_enhanced_one(options):
    stream = Stream(baseline=0.12, **options)
    stream.tf("base", "left", [1, 2, 3, 0, 1, 0, 0])
    stream.show(*PAIR)
    raw, stride = stream.sent[RAW_POINTS][0], options.get("cloud__stride", 1)
    assert raw["header"] == stream.sent[POINTS][0]["header"]
    readings = np.array(PAIR)[:, ::stride, ::stride] / 1000
    np.testing.assert_allclose(
        3 - points_of(raw)[:, 2] if options else points_of(raw)[:, 2],
        readings[readings <= options.get("cloud__max_range", 99)],
        atol=1e-5,
    )


AMPLITUDES = {
    "no amplitude image came": None,
    "its size is 32x24, but must be the depth's, 64x48": {"pixels": np.ones((24, 32), "u2")},
    "encoding 'rgb8'": {"encoding": "rgb8"},
    "too short": {"data": b"1"},
    "none in time": {"frame": 99},
    "saturated": {"pixels": np.full(WALL.shape, 65535, "u2")},
}


@pytest.mark.parametrize("cause", AMPLITUDES)
def test_trouble_with_the_amplitude_costs_no_frame_and_is_said_once(cause):
    stream = Stream(rig="single", amplitude=True)
    for frame in range(3):
        if AMPLITUDES[cause]:
            fields = dict(AMPLITUDES[cause])
            stream.image(0, kind=AMPLITUDE, frame=frame + fields.pop("frame", 0), **fields)
        stream.show(WALL, frame=frame)
    assert (len(stream.clouds), stream.errors, [cause in each for each in stream.said]) == (3, [], [True])


@pytest.mark.parametrize(("encoding", "kind"), [("mono16", ">u2"), ("mono8", "u1"), ("32FC1", "<f4")])
def test_each_camera_that_has_amplitude_is_enhanced_with_its_own(encoding, kind, monkeypatch):
    given = spy_on_amplitudes(monkeypatch)
    stream, pixels = Stream(baseline=0.1, amplitude=True), np.arange(WALL.size).reshape(WALL.shape).astype(kind)
    stream.image(1, pixels, kind=AMPLITUDE, encoding=encoding, is_bigendian=kind[0] == ">", data=pixels.tobytes())
    stream.show(WALL, WALL)
    assert (given[0][0], given[0][1].tolist()) == (None, pixels.tolist())
    assert [each.split()[1] for each in stream.said if "without its amplitude" in each] == ["left"]


def test_what_the_estimator_warns_of_is_said_once_for_each_camera(monkeypatch):
    monkeypatch.setattr(NoiseEstimator, "warnings", property(lambda _: ["it is dark"], lambda *_: None), raising=False)
    stream = Stream(cameras="cam_1 cam_2", cam_2__pose="0.1 0 0 0 0 0 1")
    stream.show(WALL, WALL), stream.show(WALL, WALL, frame=1)
    assert stream.said == ["the cam_1 camera: it is dark", "the cam_2 camera: it is dark"]


def test_an_empty_cloud_is_a_valid_message():
    stream = Stream(rig="single")
    stream.show(WALL * np.nan)
    cloud = stream.sent[POINTS][0]
    assert [cloud["height"], cloud["width"], cloud["row_step"], cloud["data"].size] == [1, 0, 0, 0]
    assert len(cloud["fields"]) == 3


def test_the_cloud_rate_is_limited_by_stamp_also_after_a_jump():
    stream = Stream(rig="single", cloud__max_rate=10)
    for frame in [*range(20, 29), *range(7)]:
        stream.show(WALL, frame=frame)
    assert [(stamp_of(samples.plain(each)) - START) // PERIOD for each in stream.sent[POINTS]] == [20, 23, 26, 0, 3, 6]


def test_a_smaller_image_has_a_camera_info_to_match():
    info = pinhole_info(Camera(600, 610, 320, 240), (640, 480), 0.1) | {"binning_x": 2, "binning_y": 2}
    info["roi"] |= {"x_offset": 40, "width": 400, "height": 480}
    smaller = Camera(150, 152.5, 69.75, 59.75)
    resized = resized_info(info, camera_of(info), smaller, (100, 120))
    expected = pinhole_info(smaller, (100, 120), 0.1)
    assert resized["k"] + resized["p"] == pytest.approx(expected["k"] + expected["p"])
    assert resized | {"k": 0, "p": 0} == expected | {"k": 0, "p": 0}


def test_a_view_that_is_smaller_than_its_input_keeps_infinities_and_colour_in_place():
    depth, half, settings = WALL.copy(), Camera(30, 30, 15.5, 11.5), Settings(cloud_color=True)
    depth[:8] = np.inf
    sensor, frame = Sensor.load("d435"), Frame(depth, pinhole_info(LENS, (64, 48)), {}, 0, 0.0)
    view = EnhancedView(frame, LENS, sensor, Enhancer(sensor, Rig.single(half)).enhance(depth[::2, ::2]), 0, None)
    np.testing.assert_allclose(view.with_infinities(), depth[::2, ::2], atol=0.01)
    assert (camera_of(view.info()), view.info()["width"]) == (half, 32)
    stripes = np.broadcast_to(np.arange(64, dtype=np.uint8)[:, None] // 2, (48, 64, 3))
    cloud = build_cloud([Part(view, np.eye(4), ColorView(stripes, LENS, view, None))], settings)
    assert (cloud[:32, 3].view(np.uint32) & 255).tolist() == [*range(32)]


def test_the_throttle_tells_causes_apart_but_not_numbers():
    messages = [
        "median 12.5 m",
        "median 13 m",
        "encoding 'mono8'",
        "encoding 'rgb8'",
        "encoding '8UC1'",
        "encoding 'rgb8'",
    ]
    assert list(map(Throttle(60).allows, messages)) == [True, False, True, True, True, False]


@pytest.mark.parametrize(("optional", "said"), [("", 2), ("color", 1), ("color amplitude", 0)])
def test_an_optional_image_may_be_absent_in_silence(optional, said):
    (stream := Stream(rig="single", sensor="d435", cloud__color=True, amplitude=True, optional_images=optional)).show(
        WALL
    )
    assert len(stream.said) == said


@pytest.mark.parametrize(
    ("encoding", "unit", "warned"), [("16UC1", 1e-4, True), ("16UC1", 1e-3, False), ("32FC1", 1e-4, False)]
)
def test_integers_that_are_not_millimetres_get_a_warning(encoding, unit, warned):
    (stream := Stream(rig="single", output_encoding=encoding, depth_scale=unit)).show(WALL)
    assert any("rtabmap" in each for each in stream.said) == warned


def test_left_and_right_are_translated_into_the_layout_of_named_cameras():
    pose = "0.2 0 0 0 0 0 1"
    pair, named = Settings(rig="posed", pose=pose).layout, settings_of(cameras="left right", right__pose=pose).layout
    assert (pair.names, pair.poses, pair.frame) == (named.names, named.poses, named.frame)
    assert [each.is_pair for each in (pair, named, Settings(rig="single").layout)] == [True, False, False]
    assert Settings(pose=pose).layout.poses == ("", "")  # a rectified pair goes by its baseline
