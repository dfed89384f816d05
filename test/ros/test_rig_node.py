"""Whole rigs through enhance_node over real DDS, and from a bag."""

import itertools

import numpy as np
import pytest
import samples
import yaml
from samples import PERIOD, plain
from scipy.spatial.transform import Rotation
from streams import LENS, START, WALL, transform

from depth_enhance_ros.evaluate.rigs import miscalibrated, ring
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header, stamp_of
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.stream.placement.transforms import TransformBuffer
from depth_enhance_ros.stream.settings.corrections import read_corrections

rclpy = pytest.importorskip("rclpy")

from std_srvs.srv import Trigger  # noqa: E402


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
        t, q, pose = found.translation, found.rotation, ours.lookup(f"f{a}", f"f{b}", stamp)
        np.testing.assert_allclose(pose[:3, 3], (t.x, t.y, t.z), atol=1e-6)
        np.testing.assert_allclose(pose[:3, :3], Rotation.from_quat((q.x, q.y, q.z, q.w)).as_matrix(), atol=1e-6)


def test_a_wrist_and_a_colour_lens_follow_tf2_broadcasters_through_a_loop(graph):
    tf2, prefix = pytest.importorskip("tf2_ros"), graph.namespace[1:]
    base, hand, wrist, color = (f"{prefix}_{name}" for name in ("base", "hand", "wrist", "color"))
    fixed, moving = tf2.StaticTransformBroadcaster(graph.node), tf2.TransformBroadcaster(graph.node)
    beside = [0.2, 0, 0, 0, 0, 0, 1]
    fixed.sendTransform([link_message(hand, wrist, beside), link_message(wrist, color, beside)])
    parameters = {"cameras": "[wrist]", "cloud.frame": base, "cloud.color": True}
    graph.start("enhance_node", parameters, ("-r", "wrist/image_color:=rgb/image_raw"))
    clouds, steps = graph.listen("enhanced/points", "PointCloud2"), itertools.count()
    stripes = np.repeat(np.arange(64, dtype=np.uint8)[None, :, None], 48, 0).repeat(3, 2)
    graph.until(moving.pub_tf.get_subscription_count)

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
            moving.sendTransform(link_message(base, hand, pose, stamp + offset * PERIOD // 4))

    def points(cloud):
        return np.frombuffer(cloud.data, "<f4").reshape(48, 64, 4)

    graph.until(lambda: len({round(points(cloud)[0, 0, 2]) for cloud in clouds}) > 2, send, period=0.1)
    for cloud in clouds:
        centre = points(cloud)[..., :2].mean(axis=(0, 1), dtype=float)
        np.testing.assert_allclose(centre, (0.2, 0.01 * (stamp_of(cloud) - START) / PERIOD), atol=1e-3)
    assert (points(clouds[-1])[20, 6:, 3].view(np.uint32) & 255).tolist() == [*range(58)]  # 0.2 m at 2 m is 6 pixels
