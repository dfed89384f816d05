"""Whose TF the running node takes. Every name is below the test's own namespace, which stands for a fleet's."""

import os
import time
from contextlib import suppress

import pytest

pytest.importorskip("rclpy")
if not os.environ.get("CI"):  # where tools/tf2_msgs.sh must have built it
    pytest.importorskip("tf2_msgs")
import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped
from streams import LENS, WALL
from tf2_msgs.msg import TFMessage

from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header
from depth_enhance_ros.ros.tf_namespace import TfNamespaces
from depth_enhance_ros.ros.transforms import LATCHED, TransformListener
from depth_enhance_ros.stream.placement.lookup import Lookup
from depth_enhance_ros.stream.placement.transforms import TransformBuffer


class Fleet:
    """A mount says by its x whose it is, and odometry by its y."""

    def __init__(self, graph):
        self.graph, self.moving = graph, []

    def link(self, topic, parent, child, **place):
        link = TransformStamped(child_frame_id=child)
        link.header.frame_id = parent
        for axis, value in place.items():
            setattr(link.transform.translation, axis, float(value))
        publisher = self.graph.node.create_publisher(TFMessage, topic.lstrip("/"), LATCHED if "static" in topic else 9)
        publisher.publish(message := TFMessage(transforms=[link]))
        self.moving += [] if "static" in topic else [(publisher, message)]

    def start(self, mounts, odometry):
        for space, number in mounts.items():
            self.link(f"{space}/tf_static", "base", "eye", x=number)
        for space, number in odometry.items():
            self.link(f"{space}/tf", "odom", "base", y=number)

    def send(self):
        for publisher, message in self.moving:
            publisher.publish(message)

    def listen(self, cameras, home="", chosen="", remap=()):
        space = self.graph.namespace
        self.node = rclpy.create_node(
            "listener", namespace=home and f"{space}/{home}", context=self.graph.node.context, cli_args=list(remap)
        )
        self.graph.node.executor.add_node(self.node)
        topics = [f"{space}/{camera}/depth" for camera in cameras.split()]
        self.buffer, self.places = TransformBuffer(), []
        namespaces = TfNamespaces(self.node, topics, chosen and f"{space}/{chosen}")
        self.listener = TransformListener(self.node, namespaces, self.buffer, self.take)

    def take(self, transforms, static):
        self.buffer.add(transforms, static)
        with suppress(ValueError):
            self.places.append(tuple(Lookup(self.buffer).pose("odom", "eye", None)[:2, 3]))

    def until(self, done, seconds=1.5):
        """Gives every place at which the camera was put in the meantime."""
        self.places, end = [], time.monotonic() + seconds
        self.graph.until(lambda: time.monotonic() > end and done(), lambda: (self.send(), self.listener.adapt(True)))
        return set(self.places)


TWO = {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("mounts", "odometry", "listener", "place"),
    [
        (TWO | {"": 3}, TWO | {"": 3}, {"cameras": "a/front a/rear"}, (1, 1)),
        ({"ab": 2, "": 3}, {"ab": 2, "": 3}, {"cameras": "a/front"}, (3, 3)),
        ({"": 3}, TWO, {"cameras": "b/front"}, (3, 2)),
        (TWO, TWO, {"cameras": "front", "home": "b"}, (2, 2)),
        (TWO, TWO, {"cameras": "a/front", "home": "b"}, (1, 1)),
        (TWO, TWO, {"cameras": "a/front", "chosen": "b"}, (2, 2)),
    ],
)
def test_the_cameras_own_tf_is_taken_and_never_anothers(mounts, odometry, listener, place, graph):
    (fleet := Fleet(graph)).start(mounts, odometry)
    fleet.listen(**listener)
    assert fleet.until(lambda: fleet.places) == {place}


def test_a_remapping_decides(graph):
    (fleet := Fleet(graph)).start(TWO, TWO)
    rules = [word for name in ("tf", "tf_static") for word in ("-r", f"/{name}:={graph.namespace}/b/{name}")]
    fleet.listen("a/front", remap=["--ros-args", *rules])
    assert (fleet.until(lambda: fleet.places), fleet.buffer.closed) == ({(2, 2)}, "")


def test_a_robot_without_odometry_is_not_given_anothers(graph):
    (fleet := Fleet(graph)).start({"a": 1, "": 3}, {"": 3})
    fleet.listen("a/front")
    assert fleet.until(lambda: "eye" in fleet.buffer.links) == set()


@pytest.mark.parametrize("listener", [{"cameras": "a/x b/x"}, {"cameras": "c/x"}, {"cameras": "a/x", "chosen": "typo"}])
def test_an_unclear_choice_is_left_to_the_user(listener, graph):
    (fleet := Fleet(graph)).start(TWO, TWO)
    fleet.listen(**listener)
    fleet.until(lambda: f"tf_namespace:= among {graph.namespace}/a/, {graph.namespace}/b/" in fleet.buffer.closed, 0)
    assert fleet.buffer.links == {}


def test_a_robot_that_starts_late_is_noticed_and_kept_when_it_stops(graph):
    (fleet := Fleet(graph)).start({"": 3}, {"": 3})
    fleet.listen("a/front")
    assert fleet.until(lambda: fleet.places, 0) == {(3, 3)}
    others = set(graph.node.publishers)
    fleet.start({"a": 1}, {"a": 1})
    assert fleet.until(lambda: (1, 1) in fleet.places) <= {(1, 1), (3, 3)}
    fleet.moving.pop()
    for publisher in set(graph.node.publishers) - others:
        graph.node.destroy_publisher(publisher)
    assert fleet.until(lambda: True) <= {(1, 1)}


def test_the_node_places_its_cloud_by_its_cameras_own_tf(graph):
    (fleet := Fleet(graph)).start(TWO, {})
    rules = [word for name in ("image_rect", "camera_info") for word in ("-r", f"left/{name}:=b/{name}")]
    process = graph.start("enhance_node", {"rig": "single", "cloud.frame": "base"}, rules)
    clouds = graph.listen("enhanced/points", "PointCloud2")

    def send():
        header = make_header(time.time_ns(), "eye")
        graph.send("b/camera_info", "CameraInfo", pinhole_info(LENS) | {"header": header})
        graph.send("b/image_rect", "Image", image_fields(header, WALL))

    graph.until(lambda: clouds, send)
    assert np.frombuffer(clouds[0].data, "<f4")[::3].mean() == pytest.approx(2, abs=1e-3)
    assert f"taking TF from {fleet.graph.namespace}/b/tf" in process.log
