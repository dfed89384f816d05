"""Bags as recorders leave them."""

import gzip
import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
import samples

from depth_enhance_ros import Camera
from depth_enhance_ros.formats.bags.reader import Recording
from depth_enhance_ros.formats.bags.records import make_message, standard_types, type_store
from depth_enhance_ros.formats.bags.salvage import MCAP_MAGIC
from depth_enhance_ros.formats.bags.topics import depth_topics, find_depth, find_info, recorded_unit
from depth_enhance_ros.formats.bags.writer import new_bag
from depth_enhance_ros.formats.codecs.zstd import _library
from depth_enhance_ros.formats.messages.camera_info import camera_of, info_fields
from depth_enhance_ros.formats.messages.compressed import unpacked
from depth_enhance_ros.formats.messages.images import depth_pixels

rosbag1, rosbag2 = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag1", "rosbag2"))
TYPES, PIXELS = standard_types(), np.arange(1000, 1048, dtype="u2").reshape(6, 8)


def text(words):
    return TYPES.types["std_msgs/msg/String"](words)


def record(path, rows, storage="sqlite3", compression=None):
    writer, topics = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()]), {}
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for k, (topic, message) in enumerate(rows):
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, message.__msgtype__, typestore=TYPES)
            writer.write(topics[topic], k + 1, TYPES.serialize_cdr(message, message.__msgtype__))
    return path


def talk(path, words="abcd", *options):
    """A bag with a message for each letter; gives its storage file."""
    record(path, [("/chatter", text(word)) for word in words], *options)
    return next(each for each in path.iterdir() if each.name != "metadata.yaml")


def heard(path):
    with Recording(path) as recording:
        return "".join(message.data for message in recording.messages("/chatter")), recording.damage


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_a_whole_recording_needs_no_metadata(storage, compression, tmp_path):
    (split := tmp_path / "what? 50% #1").mkdir()
    for number, words in ((2, "ab"), (10, "cd")):
        file = talk(tmp_path / words, words, storage, compression)
        assert heard(file) == heard(file.parent) == heard(file.with_name("metadata.yaml")) == (words, "")
        shutil.copy(file, split / file.name.replace(words, f"part_{number}", 1))
    before = set(split.iterdir())
    assert (heard(split), set(split.iterdir())) == (("abcd", ""), before)
    (split / "metadata.yaml").touch()
    assert heard(split) == ("abcd", "")


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_metadata_that_disagrees_hides_no_message_and_a_shortfall_is_named(storage, tmp_path):
    metadata = talk(tmp_path / "bag", "abcd", storage).with_name("metadata.yaml")
    edit(metadata, b"offered_qos_profiles: ''", b"offered_qos_profiles: '- history: 3'")
    edit(metadata, b"message_count: 4", b"message_count: 0")
    assert heard(tmp_path / "bag") == ("abcd", "")
    edit(metadata, b"message_count: 0", b"message_count: 9")
    assert heard(tmp_path / "bag") == ("abcd", "it declares 9 messages on /chatter, and only 4 are there")
    edit(metadata, b"relative_file_paths:\n", b"relative_file_paths:\n  - lost.db3\n")
    assert heard(tmp_path / "bag") == ("abcd", "its file lost.db3 is missing")


def test_a_damaged_file_costs_none_of_the_later_ones(tmp_path):
    (split := tmp_path / "split").mkdir()
    for number, words in enumerate(("ab", "cd", "ef")):
        data = talk(tmp_path / words, words, "sqlite3", "FILE").read_bytes()
        (split / f"a_{number}.db3.zstd").write_bytes(data[:40] if number == 1 else data)
    words, damage = heard(split)
    assert (words, "a_1.db3.zstd is truncated" in damage) == ("abef", True)


def test_an_mcap_file_that_lost_only_its_index_is_whole(tmp_path):
    file = talk(tmp_path / "bag", "abcd", "mcap")
    file.write_bytes(file.read_bytes()[:-50])
    assert heard(file) == ("abcd", "")


def test_a_killed_recorders_write_ahead_log_is_read(tmp_path):
    file = talk(tmp_path / "bag", "ab")
    file.with_name("metadata.yaml").unlink()
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        with database:
            database.execute("INSERT INTO messages SELECT id + 2, topic_id, timestamp + 2, data FROM messages")
        shutil.copytree(file.parent, tmp_path / "killed")
    assert heard(tmp_path / "killed") == ("abab", "")


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_type_of_unknown_encoding_is_no_damage(storage, tmp_path):
    file = talk(tmp_path / "bag", "abcd", storage)
    if storage == "mcap":
        edit(file, b"ros2msg", b"unknown")
    else:
        execute(file, "UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''")
    assert heard(file.parent) == ("abcd", "")
    edit(file, b"std_msgs/msg/String", b"nav/action/Feedback")
    with Recording(file.parent) as recording, new_bag(tmp_path / "copy", storage, False) as bag:
        for each in recording.records(["/chatter"]):
            bag.copy(recording, each)
    assert (recording.damage, bag.uncopied) == ("", set() if recording.topics["/chatter"].definition else {"/chatter"})


def test_a_ros1_type_that_changed_in_ros2_is_left_out(tmp_path):
    old = type_store("ROS1_NOETIC")
    with rosbag1.Writer(tmp_path / "in.bag") as writer:
        for kind in ("visualization_msgs/msg/Marker", "sensor_msgs/msg/CameraInfo", "sensor_msgs/msg/NavSatFix"):
            connection = writer.add_connection("/" + kind.split("/")[-1], kind, typestore=old)
            # All zeros are a valid message of any type, at the right length.
            size = old.get_msgdef(kind).deserialize_ros1(bytes(999), 0, old.types[kind], old)[1]
            writer.write(connection, 1, bytes(size))
    with Recording(tmp_path / "in.bag") as recording, new_bag(tmp_path / "out", "sqlite3", False) as bag:
        for each in recording.records(recording.topics):
            bag.copy(recording, each)
    assert (bag.uncopied, set(samples.read_bag(tmp_path / "out"))) == ({"/Marker"}, {"/CameraInfo", "/NavSatFix"})


def test_the_realsense_sdks_text_is_read_as_camera_info(tmp_path):
    base, lens = "/device_0/sensor_0/Depth_0", "width=8;height=6;fx=60;ppx=4;fy=61;ppy=3;model=None;coeffs=0,0,0,0,0"
    rows = [
        (f"{base}/camera_info", text(lens)),
        ("/device_0/sensor_1/Color_0/camera_info", text(lens.replace("60", "90"))),
        ("/device_0/sensor_0/option/Depth_Units/value", text("0.000100")),
        (f"{base}/image/data", make_message(TYPES, "sensor_msgs/msg/Image", samples.image(PIXELS))),
    ]
    with Recording(record(tmp_path / "bag", rows)) as recording:
        (depth,) = find_depth(recording, "")
        info = info_fields(next(recording.messages(find_info(recording, depth, ""))))
        assert (camera_of(info), info["width"], recorded_unit(recording, depth)) == (Camera(60, 61, 4, 3), 8, 0.0001)


def zstd_image(pixels, compress=gzip.compress):
    """As zstd_image_transport writes it."""
    encoding = b"32FC1" if pixels.dtype.kind == "f" else b"16UC1"
    header = struct.pack("<IIBII", *pixels.shape, 0, pixels[0].nbytes, len(encoding)) + encoding
    return samples.compressed_image("zstd", header + compress(pixels.tobytes()))


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("compress", [gzip.compress, _library().compress])
def test_the_zstd_transport_gives_its_pixels_or_names_the_fault(dtype, compress):
    message = samples.plain(zstd_image(PIXELS.astype(dtype), compress))
    np.testing.assert_array_equal(depth_pixels(unpacked(message)), PIXELS.astype(dtype))
    whole = message.data
    for length in range(len(whole)):
        message.data = whole[:length]
        with pytest.raises(ValueError, match=r"zstd|Zstandard"):
            unpacked(message)


def test_a_stream_in_several_transports_counts_once(tmp_path):
    with new_bag(tmp_path / "bag", "sqlite3", False) as bag:
        lossy = samples.compressed_image(*samples.compressed_depth(PIXELS, "png"))
        bag.write("/depth/image/compressedDepth", "CompressedImage", 1, lossy)
        bag.write("/depth/image/zstd", "CompressedImage", 1, zstd_image(PIXELS))
    with Recording(tmp_path / "bag") as recording:
        assert find_depth(recording, "") == ["/depth/image/zstd"]


def test_a_bag_of_zstd_images_gives_what_raw_ones_give(command, tmp_path):
    for name, kind, fields in (
        ("zstd", "CompressedImage", zstd_image(PIXELS)),
        ("raw", "Image", samples.image(PIXELS)),
    ):
        with new_bag(tmp_path / name / "in", "sqlite3", False) as bag:
            bag.write(f"/depth/{name}", kind, 1, fields)
        assert command("bag", tmp_path / name / "in", "-o", tmp_path / name / "out", "--intrinsics", "8,8,4,3")[0] == 0
    zstd, raw = (samples.read_bag(tmp_path / name / "out")["/enhanced/points"][0].data for name in ("zstd", "raw"))
    assert (len(zstd), zstd.tobytes()) == (12 * PIXELS.size, raw.tobytes())


def mixed_mcap(path, channels):
    """Each channel is a topic, a type, the schema's encoding, the schema, the messages' encoding and one message."""

    def sized(value):
        value = value.encode() if isinstance(value, str) else value
        return struct.pack("<I", len(value)) + value

    def entry(code, *parts):
        return struct.pack("<BQ", code, sum(map(len, parts))) + b"".join(parts)

    body = entry(1, sized(""), sized(""))
    for key, (topic, kind, language, schema, encoding, message) in enumerate(channels, 1):
        body += entry(3, struct.pack("<H", key), sized(kind), sized(language), sized(schema))
        body += entry(4, struct.pack("<HH", key, key), sized(topic), sized(encoding), bytes(4))
        body += entry(5, struct.pack("<HIQQ", key, 0, key, key), bytes(message))
    path.write_bytes(MCAP_MAGIC + body + entry(15, bytes(4)) + entry(2, bytes(20)) + MCAP_MAGIC)
    return path


def test_an_mcap_file_may_mix_ros_1_ros_2_and_other_encodings(tmp_path):
    kind, old = "sensor_msgs/msg/Image", type_store("ROS1_NOETIC")
    cdr = TYPES.serialize_cdr(make_message(TYPES, kind, samples.image(PIXELS)), kind)
    channels = [
        ("/notes", "Note", "protobuf", b"\x0a\x8f\xff", "protobuf", b"\x28\xb5\x2f\xfd"),
        ("/json/depth", kind, "jsonschema", "{}", "json", b"{}"),
        ("/new/depth", kind, "ros2msg", TYPES.generate_msgdef(kind, 2)[0], "cdr", cdr),
        (
            "/old/depth",
            "sensor_msgs/Image",
            "ros1msg",
            old.generate_msgdef(kind)[0],
            "ros1",
            TYPES.cdr_to_ros1(cdr, kind),
        ),
    ]
    with Recording(mixed_mcap(tmp_path / "a.mcap", channels)) as recording:
        assert depth_topics(recording) == ["/new/depth", "/old/depth"]
        with new_bag(tmp_path / "out", "mcap", False) as bag:
            for each in recording.records(recording.topics):
                bag.copy(recording, each)
    assert (recording.damage, bag.uncopied) == ("", {"/notes", "/json/depth"})
    with Recording(tmp_path / "out") as copied:
        for topic in ("/new/depth", "/old/depth"):
            np.testing.assert_array_equal(depth_pixels(next(copied.messages(topic))), PIXELS)
