"""The path from messages to messages, without ROS."""

import numpy as np
import pytest
import samples
from samples import plain, room

from depth_enhance_ros.formats.messages.clouds import cloud_fields
from depth_enhance_ros.geometry.rig import cloud_of
from depth_enhance_ros.stream.cloud import GREY, build_cloud
from depth_enhance_ros.stream.inbox import Inbox, Job
from depth_enhance_ros.stream.outputs import POINTS, Outputs
from depth_enhance_ros.stream.pipeline import BAD_FRAMES, Pipeline, Setup
from depth_enhance_ros.stream.settings import Settings
from depth_enhance_ros.stream.throttle import Throttle

SCENE = room((160, 120))
DEPTHS = dict(enumerate(SCENE.truth))


def job(frame=0, sides=(0, 1), convert=lambda pixels: pixels, **info):
    images = {side: plain(samples.image(convert(samples.millimetres(side, frame)), frame, side)) for side in sides}
    return Job(images, {side: samples.info(side, **info) for side in sides})


def pipeline(lookup=None, **settings):
    return Pipeline(Setup.load(Settings(**settings)), lookup)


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
    ],
)
def test_bad_settings_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        Settings().changed(parameters)


@pytest.mark.parametrize("baseline", [0.0, -0.1, 120.0])
def test_a_useless_baseline_says_what_to_set(baseline):
    bad = Job(job().images, {0: samples.info(0), 1: samples.info(1, baseline=baseline)})
    with pytest.raises(ValueError, match="set the parameter baseline"):
        pipeline().process(bad)
    np.testing.assert_allclose(
        pipeline(baseline=0.12).process(bad).depths[0], pipeline().process(job()).depths[0], atol=1e-5
    )


def test_other_units_work_or_are_named():
    expected = pipeline().process(job()).depths[0]
    in_floats, in_tenths = job(convert=np.float32), job(convert=lambda pixels: 10 * pixels)
    with pytest.raises(ValueError, match=r"millimetres.*float_scale"):
        pipeline().process(in_floats)
    assert "depth_scale" in pipeline().process(in_tenths).warnings[0]
    np.testing.assert_allclose(pipeline(float_scale=0.001).process(in_floats).depths[0], expected, atol=1e-4)
    np.testing.assert_array_equal(pipeline(depth_scale=0.0001).process(in_tenths).depths[0], expected)


def test_swapped_topics_are_warned_of():
    straight = job()
    assert not pipeline().process(straight).warnings
    assert (
        "swapped"
        in pipeline(baseline=0.5)
        .process(Job({0: straight.images[1], 1: straight.images[0]}, straight.infos))
        .warnings[0]
    )


def test_the_pose_is_looked_up_only_when_unset():
    lookup = {("left", "right"): SCENE.rig.left_from_right}
    looked_up = pipeline(lambda *frames: lookup[frames], rig="posed").process(job())
    np.testing.assert_array_equal(
        looked_up.depths[1], pipeline(rig="posed", pose="0.12 0 0 0 0 0 1").process(job()).depths[1]
    )
    with pytest.raises(ValueError, match="Set the parameter pose"):
        pipeline(rig="posed").process(job())


def test_new_intrinsics_drop_the_history():
    running, changed = pipeline(temporal=True), job(1, baseline=None)
    running.process(job(0))
    for info in changed.infos.values():
        info["p"][2] += 0.01
    np.testing.assert_array_equal(running.process(changed).depths[0], pipeline().process(changed).depths[0])


def test_a_pair_waits_for_its_camera_info():
    inbox = Inbox(Settings())
    assert not [each for side, image in job().images.items() for each in inbox.add_image(side, image)]
    assert [len(inbox.add_info(side, plain(samples.info(side)))) for side in (0, 1, 1)] == [0, 1, 0]


@pytest.mark.parametrize("lag", [-1.5, -0.5, 0.5])
def test_each_frame_gets_its_own_colour_whichever_comes_first(lag):
    inbox, jobs = Inbox(Settings(rig="single", cloud_color=True)), []
    inbox.add_info(0, plain(samples.info(0)))
    for _, is_color, frame in sorted((k + lag * is_color, is_color, k) for k in range(5) for is_color in (0, 1)):
        message = job(frame).images[0]
        jobs += inbox.add_color(message) if is_color else inbox.add_image(0, message)
    assert [each.color.header == each.images[0].header for each in jobs] == [True] * 5


def test_a_camera_that_keeps_sending_bad_images_is_as_good_as_silent():
    running, bad = pipeline(), job()
    bad.images[1].encoding = "mono8"
    for _ in range(BAD_FRAMES):
        with pytest.raises(ValueError, match="right image: encoding"):
            running.process(bad)
    alone = running.process(bad)
    assert (list(alone.depths), "mono8" in alone.warnings[0]) == ([0], True)
    assert list(running.process(job()).depths) == [0, 1]


def test_the_right_camera_alone_has_depth_but_no_cloud_until_the_left_frame_is_known():
    running, settings = pipeline(), Settings()

    def topics(job):
        return dict(Outputs().messages(running.process(job), None, settings, lambda topic: topic == POINTS))

    assert set(topics(job(sides=(1,)))) == {"enhanced/right/image_rect", "enhanced/right/camera_info"}
    topics(job(1))
    assert topics(Job(job(2, sides=(1,)).images, job().infos))[POINTS]["header"]["frame_id"] == "left"


def test_the_cloud_is_the_back_projection_within_range_and_stride():
    np.testing.assert_allclose(build_cloud(SCENE.rig, DEPTHS, Settings(), None), cloud_of(SCENE.rig, DEPTHS), atol=1e-6)
    settings = Settings(cloud_organized=True, cloud_stride=7, cloud_min_range=1.5, cloud_max_range=3)
    expected = cloud_of(SCENE.rig, {0: DEPTHS[0]}).reshape(120, 160, 3)[::7, ::7]
    expected[(expected[..., 2] < 1.5) | (expected[..., 2] > 3)] = np.nan
    np.testing.assert_allclose(build_cloud(SCENE.rig, DEPTHS, settings, None), expected, atol=1e-6)


def test_colour_reaches_the_points_that_the_left_view_shows(rng):
    color = rng.integers(0, 256, (120, 160, 3), np.uint8)
    cloud = build_cloud(SCENE.rig, DEPTHS, Settings(cloud_color=True), color)
    np.testing.assert_array_equal(cloud[: 120 * 160, 3].copy().view(np.uint8).reshape(120, 160, 4)[..., 2::-1], color)
    assert 0.01 < np.mean(cloud[120 * 160 :, 3] == GREY) < 0.15
    with pytest.raises(ValueError, match="aligned"):
        build_cloud(SCENE.rig, DEPTHS, Settings(cloud_color=True), color[:90])


def test_an_empty_cloud_is_a_valid_message():
    fields = cloud_fields({}, build_cloud(SCENE.rig, {0: DEPTHS[0] * np.nan}, Settings(), None))
    assert (fields["height"], fields["width"], fields["row_step"], fields["data"].size, len(fields["fields"])) == (
        1,
        0,
        0,
        0,
        3,
    )


def test_the_cloud_rate_is_limited_by_stamp_also_after_a_jump():
    running, outputs, settings = pipeline(rig="single"), Outputs(), Settings(cloud_max_rate=10)
    frames = [*range(20, 29), *range(7)]
    sent = [
        k
        for k in frames
        if POINTS in dict(outputs.messages(running.process(job(k, (0,))), None, settings, POINTS.__eq__))
    ]
    assert sent == [20, 23, 26, 0, 3, 6]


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
