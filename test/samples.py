"""Small scenes, messages and encodings for tests."""

import importlib
import io
import os
import struct
import sys
from functools import cache, lru_cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

from depth_enhance_ros import Camera
from depth_enhance_ros.evaluate.scenes import STEREO, simulated
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.sensor.simulate import corrupt

CAMERA = Camera(240, 240, 159.5, 119.5)
PERIOD = 10**9 // 30


@cache
def room(size=(320, 240)):
    return simulated("room", size)


def learning_module(name):
    """Skips the test without PyTorch, unless WITH_TORCH is set, as .ci/run sets it where it has installed that."""
    if not os.environ.get("WITH_TORCH"):
        pytest.importorskip("torch")
    if (root := str(Path(__file__).parents[1])) not in sys.path:
        sys.path.append(root)
    return importlib.import_module(f"tools.learning.{name}")


def channels(nodes, first, count):
    """A view of some of the nodes' channels as (rows, channels, columns)."""
    rows = nodes.values[nodes.origin :][: nodes.height * nodes.row_pitch]
    return rows.reshape(nodes.height, -1, nodes.pitch)[:, first : first + count, : nodes.width]


def error(depth, truth):
    return float(np.sqrt(np.nanmean((depth - truth) ** 2)))


def blotches(rng, width, shape=(240, 320)):
    field = gaussian_filter(rng.standard_normal(shape), width, mode="wrap")
    return field / field.std()


def millimetres(side, seed=0, size=(160, 120)):
    return _millimetres(side, seed, size).copy()


@lru_cache(64)
def _millimetres(side, seed, size):
    return to_units(corrupt(STEREO, room(size).truth[side], np.random.default_rng([seed, side])), 0.001)


def image(pixels, frame=0, side=0):
    return image_fields(make_header(10**9 + frame * PERIOD, ("left", "right")[side]), pixels)


def info(side, size=(160, 120), baseline=None):
    rig = room(size).rig
    baseline = side * rig.baseline if baseline is None else baseline
    return pinhole_info(rig.cameras[side], size, baseline) | {"header": make_header(10**9, ("left", "right")[side])}


def plain(fields):
    """An object with a message's attributes."""
    return SimpleNamespace(**{k: plain(v) if isinstance(v, dict) else v for k, v in fields.items()})


def png(pixels):
    Image.fromarray(pixels).save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()


def rvl(pixels):
    values, numbers, previous = [int(value) for value in pixels.astype(np.int16).flat], [], 0
    while values:
        zeros = next((k for k, value in enumerate(values) if value), len(values))
        readings = next((k for k, value in enumerate(values[zeros:]) if not value), len(values) - zeros)
        numbers += [zeros, readings]
        for value in values[zeros : zeros + readings]:
            numbers.append(2 * (value - previous) if value >= previous else 2 * (previous - value) - 1)
            previous = value
        values = values[zeros + readings :]
    digits = ""
    for number in numbers:
        octal = f"{number:o}"[::-1]
        digits += "".join(f"{int(digit) + 8:x}" for digit in octal[:-1]) + octal[-1]
    digits += "0" * (-len(digits) % 8)
    return b"".join(struct.pack("<I", int(digits[k : k + 8], 16)) for k in range(0, len(digits), 8))


def compressed_depth(pixels, codec):
    """(format, data) as compressed_depth_image_transport writes them."""
    encoding, a, b = "16UC1", 0.0, 0.0
    if pixels.dtype.kind == "f":
        encoding, a, b = "32FC1", 10100.0, -1009.0
        pixels = np.nan_to_num(a / pixels + b).astype(np.uint16)
    payload = struct.pack("<II", *pixels.shape[::-1]) + rvl(pixels) if codec == "rvl" else png(pixels)
    return f"{encoding}; compressedDepth {codec}".strip(), struct.pack("<iff", 0, a, b) + payload


def compressed_image(description, data, frame=0):
    return {
        "header": make_header(10**9 + frame * PERIOD, "left"),
        "format": description,
        "data": np.frombuffer(data, np.uint8),
    }


def write_bag(path, frames=4, sides=(0, 1), storage="sqlite3", baseline=None):
    from depth_enhance_ros.formats.bags.writer import new_bag

    with new_bag(path, storage, False) as bag:
        for frame in range(frames):
            for side in sides:
                name = f"/{('left', 'right')[side]}"
                bag.write(
                    f"{name}/image_rect", "Image", frame * PERIOD + 1, image(millimetres(side, frame), frame, side)
                )
                bag.write(f"{name}/camera_info", "CameraInfo", frame * PERIOD + 2, info(side, baseline=baseline))
    return path


def read_bag(path):
    """Messages by topic, read by the library alone."""
    from rosbags.highlevel import AnyReader

    topics = {}
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            topics.setdefault(connection.topic, []).append(reader.deserialize(data, connection.msgtype))
    return topics


def floats(message):
    return np.frombuffer(message.data, "<f4").reshape(message.height, message.width)


def write_rows(path, rows):
    """A bag of (topic, time, fields) rows. Those of a TF topic hold a list of TransformStamped fields."""
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore

    store, connections = get_typestore(Stores.ROS2_HUMBLE), {}

    def build(kind, fields):
        def value(name, form, detail):
            if form.name == "NAME":
                return build(detail, fields[name])
            if isinstance(fields[name], list):
                item = detail[0]
                return (
                    [build(item[1], each) for each in fields[name]]
                    if item[0].name == "NAME"
                    else np.array(fields[name])
                )
            return fields[name]

        return store.types[kind](*(value(name, *description) for name, description in store.fielddefs[kind][1]))

    with Writer(path, version=8) as writer:
        for topic, logged, fields in rows:
            kind = "sensor_msgs/msg/CameraInfo" if "roi" in fields else "sensor_msgs/msg/Image"
            kind = "geometry_msgs/msg/Transform" if "rotation" in fields else kind
            kind, fields = (
                ("tf2_msgs/msg/TFMessage", {"transforms": fields}) if isinstance(fields, list) else (kind, fields)
            )
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], logged, store.serialize_cdr(build(kind, fields), kind))
    return path
