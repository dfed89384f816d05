"""Our own serializing of images and clouds, against rclpy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import WALL, Stream

from depth_enhance_ros.common.margins import MARGIN, widened
from depth_enhance_ros.formats.messages.cdr import around_data, read_image
from depth_enhance_ros.formats.messages.clouds import cloud_fields
from depth_enhance_ros.formats.messages.compressed import compressed_depth_fields
from depth_enhance_ros.formats.messages.images import image_fields, make_header, stamp_of

serialization = pytest.importorskip("rclpy.serialization")

from depth_enhance_ros.ros.messages import to_message  # noqa: E402
from depth_enhance_ros.ros.sender import Sender  # noqa: E402

headers = st.builds(make_header, st.integers(0, 2 * 10**18), st.text("ab/_ü", max_size=9))
shapes = st.tuples(st.integers(0, 4), st.integers(1, 5))


def ramp(shape, dtype="f4"):
    return np.arange(np.prod(shape), dtype=dtype).reshape(shape)


@given(headers, shapes, st.sampled_from(["u2", "f4", (3,), (4,), None]), st.booleans())
def test_rclpy_reads_what_we_write(header, shape, content, organized):
    if content is None:
        kind, fields = "CompressedImage", compressed_depth_fields(header, ramp((shape[0] + 1, shape[1])))
    elif isinstance(content, str):
        kind, fields = "Image", image_fields(header, ramp(shape, content))
    else:
        kind, fields = "PointCloud2", cloud_fields(header, ramp(shape[: 1 + organized] + content))
    (head, tail), expected = around_data(fields), to_message(kind, fields)
    assert serialization.deserialize_message(head + fields["data"].tobytes() + tail, type(expected)) == expected


@given(headers, shapes, st.text("rgb8", max_size=6), st.data())
def test_we_read_what_rclpy_writes_and_no_damage_raises(header, shape, encoding, data):
    message = to_message("Image", image_fields(header, ramp(shape, "u2")) | {"encoding": encoding})
    image = read_image(wire := serialization.serialize_message(message))
    assert (stamp_of(image), image.header.frame_id) == (stamp_of(message), header["frame_id"])
    assert bytes(image.data) == bytes(message.data)
    assert all(getattr(image, name) == getattr(message, name) for name in ("height", "width", "encoding", "step"))
    at = data.draw(st.integers(0, 30))
    assert read_image(wire[:at]) is None
    damaged = read_image(wire[:at] + data.draw(st.binary(min_size=1, max_size=4)) + wire[at + 1 :])
    assert damaged is None or len(damaged.data) < len(wire)


def test_clouds_arrive_whole_whether_or_not_they_were_built_in_place(graph):
    sender, publisher = Sender(), graph.publisher("points", "PointCloud2")
    heard, sent = graph.listen("points", "PointCloud2"), []
    graph.until(publisher.get_subscription_count)
    for count, in_place, frame in ((5, True, "a"), (900, False, "abc"), (0, True, ""), (7, True, "a" * MARGIN)):
        cloud = sender.room(12 * count).view("f4").reshape(-1, 3) if in_place else np.empty((count, 3), "f4")
        cloud[:] = ramp(cloud.shape)
        sent.append(to_message("PointCloud2", fields := cloud_fields(make_header(count, frame), cloud)))
        sender.send(publisher, "PointCloud2", fields)
    assert graph.until(lambda: heard[3:] and heard) == sent
    assert sender._send_serialized(publisher, cloud_fields(make_header(0, ""), cloud))  # not the slow way round


def test_an_enhanced_image_is_sent_from_where_it_lies(graph):
    (stream := Stream(rig="single")).show(WALL)
    [fields] = stream.sent["enhanced/left/image_rect"]
    expected, sender, publisher = to_message("Image", fields), Sender(), graph.publisher("image", "Image")
    heard = graph.listen("image")
    graph.until(publisher.get_subscription_count)
    sender.send(publisher, "Image", fields)
    assert graph.until(lambda: heard) == [expected]
    assert len(sender._buffer) == 2 * MARGIN


def test_only_a_buffers_margins_are_given_out():
    data = Sender().room(5000)
    assert len(widened(data, 50, 1)) == 5051
    assert [widened(data[100:], 50, 0), widened(data, MARGIN + 1, 0), widened(data.copy()[2000:], 50, 0)] == [None] * 3
