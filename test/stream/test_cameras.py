"""Any number of cameras, their poses and their lenses, from messages to messages."""

from dataclasses import replace

import numpy as np
import pytest
from samples import millimetres, room
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from streams import LENS, WALL, Stream

from depth_enhance_ros import Camera
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.geometry.poses import pose_matrix
from depth_enhance_ros.stream.outputs.messages import POINTS
from depth_enhance_ros.stream.placement.lenses import RECTIFIED
from depth_enhance_ros.stream.placement.lookup import NO_STATIC
from depth_enhance_ros.stream.settings.topics import DEPTH
from tools.benchmarks.workcell import miscalibrated, ring

HERE, BEHIND, BESIDE = [0, 0, 0, 0, 0, 0, 1], [0, 0, -0.5, 0, 1, 0, 0], [0.2, 0, 0, 0, 0, 0, 1]
THREE = {"cameras": "front rear side", "rear__pose": BEHIND, "side__pose": BESIDE}


def points(*poses, lens=LENS, depth=WALL):
    return np.concatenate([back_project(lens, depth, pose).reshape(-1, 3) for pose in poses])


def test_cameras_of_any_size_lens_and_sensor_give_one_cloud_and_no_warning():
    stream, small = Stream(**THREE, rear__sensor="kinect_v1"), Camera(20, 20, 15.5, 11.5)
    stream.info(1, small, (24, 32))
    cloud = stream.show(WALL, WALL[:24, :32], WALL)
    rear = points(pose_matrix(BEHIND), lens=small, depth=WALL[:24, :32])
    np.testing.assert_allclose(cloud, [*points(np.eye(4)), *rear, *points(pose_matrix(BESIDE))], atol=0.005)
    assert (stream.said, stream.errors, stream.sent[POINTS][0]["header"]["frame_id"]) == ([], [], "front")
    assert [sensor.name for sensor in stream.pipeline.setup.sensors] == ["auto", "kinect_v1", "auto"]


def test_cameras_that_contradict_each_other_are_named():
    stream, step = Stream(**THREE), WALL.copy()
    step[:, :32] = 1.5
    stream.show(WALL, WALL, step)
    assert ["the front and side views disagree" in each for each in stream.said] == [True]


def test_calibration_error_draws_no_warning_and_a_wrong_pose_is_pinned_on_its_camera(rng):
    scene = ring(4, (160, 120))
    rig = miscalibrated(scene.rig, rng)[0]
    for shift, warned in ((0.0, []), (0.15, [True])):
        poses = [pose @ pose_matrix([0, 0, shift * (k == 2), 0, 0, 0, 1]) for k, pose in enumerate(rig.poses)]
        given = {f"c{k}__pose": [*p[:3, 3], *Rotation.from_matrix(p[:3, :3]).as_quat()] for k, p in enumerate(poses)}
        stream = Stream(cameras="c0 c1 c2 c3", sensor="d455", **given)
        for camera, lens in enumerate(rig.cameras):
            stream.info(camera, lens, (120, 160))
        stream.show(*scene.truth)
        assert [each.startswith("the c2 and") for each in stream.said] == warned


@pytest.mark.parametrize("frame", ["", "base"])
@pytest.mark.parametrize("by_tf", [(), ("a",), ("b",), ("a", "b")])
def test_poses_come_from_parameters_or_tf_and_the_cloud_is_in_its_frame(frame, by_tf):
    poses = {"a": [1, 0, 0.5, 0.5, -0.5, 0.5, -0.5], "b": [0, 1, 0, 0, 0.6, 0, 0.8]}
    origin = np.eye(4) if frame else np.linalg.inv(pose_matrix(poses["a"]))
    given = {f"{name}__pose": pose for name, pose in poses.items() if name not in by_tf}
    if not frame and by_tf == ("a",):  # then a pose is in the first camera's frame
        relative = origin @ pose_matrix(poses["b"])
        given["b__pose"] = [*relative[:3, 3], *Rotation.from_matrix(relative[:3, :3]).as_quat()]
    stream = Stream(cameras="a b", cloud__frame=frame, **given)
    for name, pose in poses.items():
        stream.tf("base", name, pose if name in by_tf or by_tf == ("b",) else HERE)
    expected = points(*(origin @ pose_matrix(pose) for pose in poses.values()))
    np.testing.assert_allclose(stream.show(WALL, WALL), expected, atol=0.005)
    assert stream.sent[POINTS][0]["header"]["frame_id"] == (frame or "a")


@pytest.mark.parametrize("ailing", [0, 1])
@pytest.mark.parametrize("fault", ["silent", "no info", "slow", "bad", "millimetres", "another clock"])
def test_a_camera_in_trouble_holds_up_no_other(fault, ailing):
    stream, wall, lens = Stream(**THREE, front__pose=HERE, max_wait=0.2), WALL[:8, :8], Camera(8, 8, 3.5, 3.5)
    for camera in range(3):
        if camera != ailing or fault not in ("silent", "no info"):
            stream.info(camera, lens, wall.shape)
    for frame in range(20):
        for camera in range(3):
            if camera != ailing or fault == "no info" or (fault == "slow" and frame % 6 == 0):
                stream.image(camera, wall, frame)
            elif fault in ("bad", "millimetres"):
                stream.image(camera, 1000 * wall, frame, encoding="rgb8" if fault == "bad" else "32FC1")
            elif fault == "another clock":
                stream.image(camera, wall, frame, stamp=10**13 + frame * 10**9 // 30)
        assert len(stream.depths("side")) == frame + 1 or frame < 13
    assert len(stream.depths(stream.settings.names[ailing])) == {"slow": 4, "another clock": 20}.get(fault, 0)
    assert sum(len(cloud) >= 2 * wall.size for cloud in stream.clouds) == 20


def test_a_camera_without_a_pose_is_enhanced_alone_until_it_has_one():
    stream = Stream(cameras="a b")
    assert (len(stream.show(WALL, WALL)), len(stream.depths("b"))) == (WALL.size, 1)
    assert f"TF does not link 'a' and 'b'; {NO_STATIC}. Set the parameter b.pose" in stream.said[0]
    stream.tf("a", "b", BESIDE)
    assert len(stream.show(WALL, WALL, frame=1)) == 2 * WALL.size


def test_a_slow_camera_gets_into_a_cloud_whose_rate_is_limited():
    stream = Stream(cameras="front rear", rear__pose=BEHIND, cloud__max_rate=5)
    stream.info(0), stream.info(1)
    for frame in range(90):
        if frame % 12 == 4:
            stream.image(1, frame=frame)
        stream.image(0, frame=frame)
    assert len(stream.clouds) <= 16
    assert sum(len(cloud) == 2 * WALL.size for cloud in stream.clouds) == 8


@pytest.mark.parametrize(
    ("topic", "distorted", "undone"),
    [
        ("/depth/image_raw", "auto", True),
        ("/image_rect", "auto", False),
        ("/image_rect", True, True),
        ("/a", False, False),
    ],
)
@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", [-0.2, 0.05, 0.001, 0, 0]),
        ("rational_polynomial", [0.1] * 4 + [0] * 4),
        ("equidistant", [0.0] * 4),
    ],
)
def test_distortion_is_undone_if_the_parameter_or_the_topic_says_so(topic, distorted, undone, model, d):
    stream, rectified = Stream({(DEPTH, 0): topic}, rig="single", distorted=distorted), Camera(50, 50, 30, 22)
    stream.info(0, d=d, distortion_model=model, p=[50, 0, 30, 0, 0, 50, 22, 0, 0, 0, 1, 0])
    lens = Camera(60, 60, 31.5, 23.5, d, model) if undone else rectified
    for frame in (0, 1):
        np.testing.assert_allclose(stream.show(WALL, frame=frame), points(np.eye(4), lens=lens), atol=0.005)
    assert [("as distorted" in each) == undone for each in stream.said] == [True] * (distorted == "auto")
    assert stream.sent["enhanced/left/camera_info"][0]["d"] == d


@pytest.mark.parametrize("d", [[0.1, -0.02, 0, 0, 0.01, 0.003, 0, 0], [0.1, -0.02, 0.01, 0.003, 0, 0, 0, 0]])
def test_a_fisheye_may_have_eight_values_in_orbbecs_order_or_padded(d):
    stream = Stream(rig="single", distorted=True)
    stream.info(0, d=d, distortion_model="equidistant")
    lens = Camera(60, 60, 31.5, 23.5, [0.1, -0.02, 0.01, 0.003], "equidistant")
    np.testing.assert_allclose(stream.show(WALL), points(np.eye(4), lens=lens), atol=0.002)
    assert not stream.said


@pytest.mark.parametrize("options", [{}, {"method": "rows"}, {"decimate": 2}, {"temporal": True, "refine": True}])
@pytest.mark.parametrize("rig", [{"baseline": 0.12}, {"rig": "posed", "pose": "0.12 0 0 0 0.001 0 1"}])
def test_images_whose_rows_run_upwards_give_as_good_a_cloud(rig, options):
    lens, errors = room((160, 120)).rig.cameras[0], []
    for step in (1, -1):
        stream = Stream(sensor="d435", **rig, **options)
        flipped = Camera(lens.fx, step * lens.fy, lens.cx, lens.cy if step > 0 else 119 - lens.cy)
        stream.info(0, flipped, (120, 160)), stream.info(1, flipped, (120, 160))
        for frame in range(2):
            cloud = stream.show(*(millimetres(side, frame)[::step] for side in (0, 1)), frame=frame)
        assert not stream.said + stream.errors
        truth = points(np.eye(4), lens=lens, depth=room((160, 120)).truth[0])
        errors.append(KDTree(truth).query(cloud[: len(cloud) // 2])[0].mean())
    assert errors[1] == pytest.approx(errors[0], rel=0.2)


@pytest.mark.parametrize("d", [[0.0] * 5, [-0.2, 0.05, 0, 0, 0]])
@pytest.mark.parametrize("unit", [1.0, 1000.0])
def test_a_range_image_comes_out_as_depth_along_z(d, unit):
    stream, expected = (
        Stream(rig="single", range_image=True, distorted=True),
        points(np.eye(4), lens=replace(LENS, distortion=d)),
    )
    stream.info(0, d=d)
    ranges = unit * np.linalg.norm(expected, axis=1).reshape(WALL.shape)
    np.testing.assert_allclose(stream.show(ranges.round().astype("u2") if unit > 1 else ranges), expected, atol=0.003)
    np.testing.assert_allclose(stream.depths()[0], WALL, atol=0.003)


def test_an_unknown_lens_model_gets_a_message():
    stream = Stream({(DEPTH, 0): "/depth/image_raw"}, rig="single")
    stream.info(0, d=[0.1, 0.2], distortion_model="double_sphere")
    assert len(stream.show(WALL)) == WALL.size
    assert all(words in stream.said[0] for words in ("'double_sphere'", "distortion is ignored", "plumb_bob"))


def test_raw_images_of_a_stereo_pair_are_turned_by_r():
    stream, turn = Stream(baseline=0.1, distorted=True), Rotation.from_euler("z", 0.1).as_matrix()
    for side in (0, 1):
        stream.info(side, d=[1e-9] * 5, r=turn.ravel().tolist())
    left, right = stream.show(WALL, WALL).reshape(2, -1, 3).mean(axis=1, dtype=float)
    np.testing.assert_allclose(turn @ (right - left), [0.1, 0, 0], atol=1e-3)


def test_only_names_that_say_rectified_are_taken_so():
    said = "/d/image_rect_raw", "/rect/d", "/rectified_depth", "/depthRect", "/depth_undistorted"
    others = "/image_raw", "/direct/depth", "/corrected", "/unrectified", "/rectangle/depth"
    assert [bool(RECTIFIED.search(name)) for name in said + others] == [True] * 5 + [False] * 5


def test_corrections_are_saved_read_back_and_kept_when_a_setting_changes(tmp_path):
    path, rig = tmp_path / "c.yaml", {"cameras": "a no", "no__pose": BESIDE}
    stream = Stream(refine=True, corrections=str(path), **rig)
    for frame in range(10):
        stream.show(WALL, 1.01 * WALL, frame=frame)
    stream.pipeline.save_corrections(path)
    stream.pipeline.setup = stream.pipeline.setup.changed({"temporal": True})
    for each in (stream, Stream(corrections=str(path), **rig)):
        first, second = each.show(WALL, 1.01 * WALL, frame=10).reshape(2, -1, 3).mean(axis=1, dtype=float)
        assert first[2] == pytest.approx(second[2], abs=0.005)
    with pytest.raises(ValueError, match=r"c\.yaml.*none of left, right"):
        Stream(corrections=str(path))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format: 3", "upgrade"),
        ("format: 3\nscale: 1.01", "give it as the sensor"),
        ("cameras: {left: []}\nwarps: {lift: {}}", "did you mean 'left'"),
        ("cameras: {left: []}\nwarps: {left: {terms: []}}", "warps.left.*field_of_view"),
        ("cameras: [1]", "none of"),
        ("cameras: {left: 1}", "list of numbers"),
        ("cameras: {left: [0, 0, 0, x, 0, 0]}", "cameras.left.*finite"),
        ("cameras: {left: [0, 0, 0, 9, 0, 0]}", "cameras.left.*limits"),
    ],
)
def test_a_bad_file_of_corrections_is_named(text, cause, tmp_path):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        Stream(corrections=str(tmp_path / "c.yaml"))
