"""Whole rigs through enhance_node over real DDS, and from a bag."""

import itertools

import numpy as np
import pytest
import samples
import yaml
from samples import PERIOD, plain
from scipy.spatial.transform import Rotation
from streams import LENS, START, WALL, transform

from depth_enhance_ros import Camera
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.formats.files.corrections import read_corrections
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header, stamp_of
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.stream.placement.lookup import Lookup
from depth_enhance_ros.stream.placement.transforms import TransformBuffer
from tools.benchmarks.workcell import miscalibrated, ring

rclpy = pytest.importorskip("rclpy")

from std_srvs.srv import Trigger  # noqa: E402

OWN_TF = ("-r", "/tf:=tf", "-r", "/tf_static:=tf_static")


def rig_rows(names, rig, instants):
    """For `samples.write_rows`. Each instant is one image for each camera."""
    rows = []
    for frame, images in enumerate(instants):
        for name, camera, pixels in zip(names, rig.cameras, images, strict=True):
            header = make_header(stamp := START + frame * PERIOD, f"{name}_optical")
            rows.append((f"/{name}/camera_info", stamp, pinhole_info(camera, pixels.shape[::-1]) | {"header": header}))
            rows.append((f"/{name}/image_rect", stamp, image_fields(header, pixels)))
    return rows


def rig_parameters(path, names, rig, **parameters):
    for name, pose in zip(names, rig.poses, strict=True):
        parameters[f"{name}.pose"] = [
            *pose[:3, 3].tolist(),
            *Rotation.from_matrix(np.array(pose[:3, :3])).as_quat().tolist(),
        ]
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters | {"cameras": names, "cloud.frame": "rig"}}}))
    return path


def test_eight_cameras_give_the_same_bytes_live_and_from_a_bag_and_their_corrections_are_saved(
    graph, command, tmp_path, rng
):
    pytest.importorskip("rosbags")
    scene, names = ring(8, (160, 120)), [f"camera{k}" for k in range(8)]
    rig, factors = miscalibrated(scene.rig, rng)
    instants = [
        [
            to_units(corrupt(STEREO, truth, rng) * factor, 0.001)
            for truth, factor in zip(scene.truth, factors, strict=True)
        ]
        for _ in range(8)
    ]
    options = {
        "max_wait": 10.0,  # DDS takes seconds to resend an image that no other follows
        "refine": True,
        "temporal": True,
        "strength": 1.5,
        "cloud.stride": 2,
        "corrections": str(tmp_path / "c.yaml"),
    }
    rows, parameters = rig_rows(names, rig, instants), rig_parameters(tmp_path / "p.yaml", names, rig, **options)
    assert (
        command("bag", samples.write_rows(tmp_path / "in", rows), "-o", tmp_path / "out", "--params", parameters)[0]
        == 0
    )
    graph.start("enhance_node", extra=("--params-file", parameters))
    assert "no corrections to save" in graph.call(Trigger, "enhance_node/save_corrections").message
    live, offline = (
        graph.play(rows, [f"enhanced/{name}/image_rect" for name in names]),
        samples.read_bag(tmp_path / "out"),
    )
    for topic, heard in live.items():
        assert [bytes(each.data) for each in heard] == [bytes(each.data) for each in offline[f"/{topic}"]]

    reports = graph.diagnostics()
    assert graph.call(Trigger, "enhance_node/save_corrections").success
    saved, report = read_corrections(tmp_path / "c.yaml", names), graph.until(lambda: reports)[-1]
    assert [report[f"{name}.correction_scale"] for name in names] == pytest.approx(
        [saved[name].scale for name in names], abs=1e-4
    )
    assert np.std([saved[name].scale for name in names] * factors) < 0.5 * np.std(factors)
    assert not graph.node.count_publishers("/tf") + graph.node.count_publishers("/tf_static")

    # One camera goes, and the last images of the others come out all the same.
    graph.node.destroy_publisher(graph.publisher("camera0/image_rect", "Image"))
    for topic, _, fields in rig_rows(names, rig, instants * 2)[-14:]:
        graph.send(topic[1:], "CameraInfo" if "roi" in fields else "Image", fields)
    graph.until(lambda: len(live["enhanced/points"]) > 8 and len(live["enhanced/camera7/image_rect"]) > 8)


def link_message(*fields):
    from geometry_msgs.msg import TransformStamped

    link, message = plain(transform(*fields)), TransformStamped()
    message.header.frame_id, message.child_frame_id = link.header.frame_id, link.child_frame_id
    message.header.stamp.sec, message.header.stamp.nanosec = link.header.stamp.sec, link.header.stamp.nanosec
    for part in ("translation", "rotation"):
        for axis, value in vars(getattr(link.transform, part)).items():
            setattr(getattr(message.transform, part), axis, value)
    return message


def test_lookups_match_those_of_tf2(rng):
    theirs, ours = pytest.importorskip("tf2_ros").Buffer(), TransformBuffer()
    for child in range(1, 12):
        parent, static = f"f{rng.integers(child)}", child % 3 == 0
        for k in range(1 if static else 5):
            pose = [*rng.normal(size=3), *Rotation.from_quat(rng.normal(size=4)).as_quat()]
            ours.add([link := link_message(parent, f"f{child}", pose, START + k * PERIOD + child)], static)
            (theirs.set_transform_static if static else theirs.set_transform)(link, "test")
    for a, b in np.ndindex(12, 12):
        stamp = START + int(rng.integers(12, 4 * PERIOD))
        found = theirs.lookup_transform(f"f{a}", f"f{b}", rclpy.time.Time(nanoseconds=stamp)).transform
        t, q, pose = found.translation, found.rotation, Lookup(ours).pose(f"f{a}", f"f{b}", stamp)
        np.testing.assert_allclose(pose[:3, 3], (t.x, t.y, t.z), atol=1e-6)
        np.testing.assert_allclose(pose[:3, :3], Rotation.from_quat((q.x, q.y, q.z, q.w)).as_matrix(), atol=1e-6)


def test_a_wrist_and_a_colour_lens_follow_a_robots_own_tf_through_a_loop(graph):
    base, hand, wrist, color, beside = "base", "hand", "wrist", "color", [0.2, 0, 0, 0, 0, 0, 1]
    graph.send_tf([link_message(hand, wrist, beside), link_message(wrist, color, beside)], static=True)
    parameters = {"cameras": "[wrist]", "cloud.frame": base, "cloud.color": True}
    graph.start("enhance_node", parameters, ("-r", "wrist/image_color:=rgb/image_raw", *OWN_TF))
    clouds, steps = graph.listen("enhanced/points", "PointCloud2"), itertools.count()
    stripes = np.repeat(np.arange(64, dtype=np.uint8)[None, :, None], 48, 0).repeat(3, 2)

    def send():
        loop, frame = divmod(next(steps), 12)
        stamp = START + frame * PERIOD
        for topic, frame_id in (("wrist", wrist), ("rgb", color)):
            graph.send(
                f"{topic}/camera_info", "CameraInfo", pinhole_info(LENS) | {"header": make_header(stamp, frame_id)}
            )
        graph.send("wrist/image_rect", "Image", image_fields(make_header(stamp, wrist), WALL))
        fields = {"encoding": "rgb8", "step": 192, "data": stripes.ravel()}
        graph.send("rgb/image_raw", "Image", image_fields(make_header(stamp, color), WALL) | fields)
        for offset in (-1, 1):  # a quarter of a period to each side, and after the image
            pose = [0, 0.01 * (frame + offset / 4), loop, 0, 0, 0, 1]
            graph.send_tf([link_message(base, hand, pose, stamp + offset * PERIOD // 4)])

    def points(cloud):
        return np.frombuffer(cloud.data, "<f4").reshape(48, 64, 4)

    graph.until(lambda: len({round(points(cloud)[0, 0, 2]) for cloud in clouds}) > 2, send, period=0.1)
    for cloud in clouds:
        centre = points(cloud)[..., :2].mean(axis=(0, 1), dtype=float)
        np.testing.assert_allclose(centre, (0.2, 0.01 * (stamp_of(cloud) - START) / PERIOD), atol=1e-3)
    assert (points(clouds[-1])[20, 6:, 3].view(np.uint32) & 255).tolist() == [*range(58)]  # 0.2 m at 2 m is 6 pixels


def test_late_and_slow_tf_a_late_camera_and_amplitude_give_the_same_bytes_live_and_from_a_bag(graph, command, tmp_path):
    """The robot turns, and its second camera takes each image 10 ms after the first."""
    pytest.importorskip("rosbags")
    mounts = [("base", "a_optical", [0, 0, 0, 0, 0, 0, 1]), ("base", "b_optical", [0.2, 0, 0, 0, 1, 0, 0])]
    rows, infrared = [], np.full(WALL.shape, 900, np.uint16)
    for k in range(-1, 14):
        stamp = START + 3 * k * PERIOD
        turn = "odom", "base", [0.1 * k, 0, 0, 0, np.sin(k / 20), 0, np.cos(k / 20)], stamp
        rows += [("/tf", stamp + 10 * PERIOD, turn)] * (k % 4 == 1 or k < 0)
        for topic, skew, late, pixels in (
            ("a/image_rect", 0, 0, WALL),
            ("b/image_rect", 1, 7, WALL),
            ("a/image_amplitude", 0, 4, infrared),
        ):
            header = make_header(stamp + skew * 10**7, f"{topic[0]}_optical")
            rows += [(f"/{topic}", stamp + late * PERIOD, image_fields(header, pixels))] * (0 <= k < 12)
    rows.sort(key=lambda row: row[1])
    infos = [
        (f"/{name}/camera_info", 1, pinhole_info(LENS) | {"header": make_header(0, f"{name}_optical")}) for name in "ab"
    ]
    recorded = [(topic, time, [transform(*each)] if topic == "/tf" else each) for topic, time, each in infos + rows]
    source = samples.write_rows(tmp_path / "in", [("/tf_static", 1, [transform(*each) for each in mounts]), *recorded])
    parameters = {"cameras": ["a", "b"], "cloud.frame": "base", "amplitude": True, "max_wait": 10.0}
    (file := tmp_path / "p.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    assert command("bag", source, "-o", tmp_path / "out", "--params", file, "--camera-clouds")[0] == 0

    graph.send_tf([link_message(*each) for each in mounts], static=True)
    node, reports = graph.start("enhance_node", extra=("--params-file", file, *OWN_TF)), graph.diagnostics()
    live = {topic: graph.listen(topic, "PointCloud2") for topic in ("enhanced/points", "enhanced/b/clearing")}
    raw = graph.listen("enhanced/raw_points", "PointCloud2")
    graph.until(
        lambda: all(
            [graph.publisher(topic[1:], "Image").get_subscription_count() for topic, *_ in rows if topic != "/tf"]
        )
    )
    graph.send_tf([link_message(*next(each for topic, _, each in rows if topic == "/tf"))])
    for topic, _, fields in infos:
        graph.send(topic[1:], "CameraInfo", fields)
    reports.clear()
    graph.until(lambda: reports[1:])
    for (topic, time, each), (_, following, _) in zip(rows, rows[1:] + rows[-1:], strict=True):
        graph.send_tf([link_message(*each)]) if topic == "/tf" else graph.send(topic[1:], "Image", each)
        graph.spin((following - time) / START)
    offline = samples.read_bag(tmp_path / "out")
    graph.until(lambda: all(each and stamp_of(each[-1]) >= START + 33 * PERIOD for each in (*live.values(), raw)))
    for topic, heard in live.items():
        expected = {stamp_of(each): bytes(each.data) for each in offline[f"/{topic}"]}
        assert len(heard) > 6  # a busy machine drops some
        assert [bytes(each.data) for each in heard] == [expected[stamp_of(each)] for each in heard]
    assert [node.log.count(f"the {name} camera goes on without its amplitude") for name in "ab"] == [0, 1]


def test_large_images_from_one_process_without_our_profile_make_whole_clouds_in_order(graph):
    poses = {f"{name}.pose": f"[{k}.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]" for k, name in enumerate("abc")}
    graph.start("enhance_node", {"cameras": "[a, b, c]", "cloud.stride": 16, "max_wait": 10.0} | poses)
    clouds, frames = graph.listen("enhanced/points", "PointCloud2"), itertools.count()
    wall, info = np.full((480, 640), 2000, np.uint16), pinhole_info(Camera(600, 600, 320, 240))
    for name in "abc":
        graph.send(f"{name}/camera_info", "CameraInfo", info | {"header": make_header(0, name)})
    graph.until(
        lambda: all([graph.publisher(f"{name}/image_rect", "Image").get_subscription_count() for name in "abc"])
    )

    def send():
        stamp = START + 6 * next(frames) * PERIOD
        for name in "abc":
            graph.send(f"{name}/image_rect", "Image", image_fields(make_header(stamp, name), wall))

    def whole():
        return [k for k, cloud in enumerate(clouds) if cloud.width == 3 * 30 * 40]

    first = graph.until(whole, send, period=0.2)[0]  # images that are sent before discovery ends are lost
    graph.until(lambda: clouds[first + 24 :], send, period=0.2)
    stamps = [stamp_of(cloud) for cloud in clouds]
    assert stamps == sorted(set(stamps))
    assert len(whole()) >= 19  # a stream's first stall cannot be foreseen, and may cost a few


def test_obstacles_are_published_and_the_diagnostics_say_how_far_the_floor_is_off(graph):
    parameters = {
        "cameras": "left",
        "cloud.frame": "base",
        "left.pose": "'0 0 0.95 1 0 0 0'",
        "cloud.obstacle_height": 0.02,
    }
    graph.start("enhance_node", parameters)
    clouds, reports, frames = (
        graph.listen("enhanced/left/obstacles", "PointCloud2"),
        graph.diagnostics(),
        itertools.count(),
    )
    (depth := np.full((120, 160), 1000, np.uint16))[10:20, 10:20] = 950

    def send():
        graph.send("left/camera_info", "CameraInfo", samples.info(0))
        graph.send("left/image_rect", "Image", samples.image(depth, next(frames)))

    graph.until(lambda: clouds and reports and "left.floor_height_cm" in reports[-1], send)
    assert (clouds[-1].width, clouds[-1].header.frame_id) == (100, "left")
    assert [reports[-1][f"left.floor_{key}"] for key in ("height_cm", "pitch_deg", "roll_deg")] == [-5, 0, 0]
