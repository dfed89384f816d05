import os
import resource
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
import samples
from samples import floats, read_bag, write_bag

from depth_enhance_ros import Enhancer, Sensor
from depth_enhance_ros.formats.bags.reader import Recording
from depth_enhance_ros.formats.bags.records import standard_types
from depth_enhance_ros.formats.bags.writer import new_bag

rosbag1, rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag1", "rosbag2", "typesys"))
LEFT = "/enhanced/left/image_rect"


def write_ros1(path, frames=4, compression=None, topic="/camera/depth/image", tail=b""):
    store, writer = typesys.get_typestore(typesys.Stores.ROS1_NOETIC), rosbag1.Writer(path)
    kind, writer.chunk_threshold = "sensor_msgs/msg/Image", 60_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection(topic, kind, typestore=store)
        for k in range(frames):
            header = store.types["std_msgs/msg/Header"](k, store.types["builtin_interfaces/msg/Time"](1, k), "left")
            message = store.types[kind](**samples.image(samples.millimetres(0, k)) | {"header": header})
            writer.write(connection, k + 1, bytes(store.serialize_ros1(message, kind)) + tail)
    return path


def recompress_mcap(source, path):
    with rosbag2.Reader(source) as reader:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
        writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
        with writer:
            made = {
                each.id: writer.add_connection(each.topic, each.msgtype, typestore=standard_types())
                for each in reader.connections
            }
            for connection, logged, data in reader.messages():
                writer.write(made[connection.id], logged, data)
    return path


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_every_pair_is_enhanced_as_the_library_would(storage, command, tmp_path):
    source, output = write_bag(tmp_path / "in", storage=storage), tmp_path / "out"
    code, printed = command("bag", source, "-o", output, "--temporal", "--sigma", "--keep-input", "--storage", storage)
    assert (code, "4 pair(s)" in printed) == (0, True)
    topics, enhancer = read_bag(output), Enhancer(Sensor.load("auto"), samples.room((160, 120)).rig, temporal=True)
    for k in range(4):
        result = enhancer.enhance(*(samples.millimetres(side, k) / np.float32(1000) for side in (0, 1)))
        np.testing.assert_array_equal(floats(topics[LEFT][k]), result.left)
        np.testing.assert_array_equal(floats(topics["/enhanced/right/sigma"][k]), result.right_sigma)
        np.testing.assert_allclose(
            topics["/enhanced/points"][k].data.view("<f4").reshape(-1, 3), result.points(), atol=1e-6
        )
        assert (
            topics[LEFT][k].header
            == topics["/enhanced/left/camera_info"][k].header
            == topics["/left/image_rect"][k].header
        )


@pytest.mark.parametrize("options", [{}, {"topic": "/device_0/sensor_0/Depth_0/image/data", "tail": bytes(4)}])
def test_a_ros1_bag_with_no_camera_info_takes_a_flag(options, command, tmp_path):
    words = "bag", write_ros1(tmp_path / "in.bag", **options), "-o", tmp_path / "out", "--keep-input"
    assert "--intrinsics" in command(*words)[1]
    assert "another resolution" in command(*words, "--intrinsics", "600,600,320,240")[1]
    assert command(*words, "--intrinsics", "120,120,80,60")[0] == 0
    assert {len(messages) for messages in read_bag(tmp_path / "out").values()} == {4}


def test_several_depth_topics_are_listed_and_compressed_ones_read(command, tmp_path):
    pixels = samples.millimetres(0)
    with new_bag(tmp_path / "in", "sqlite3", False) as bag:
        bag.write("/a/image", "Image", 1, samples.image(pixels))
        bag.write(
            "/b/image/compressedDepth",
            "CompressedImage",
            1,
            samples.compressed_image(*samples.compressed_depth(pixels, "rvl")),
        )
        bag.write("/c/image/compressed", "CompressedImage", 1, samples.compressed_image("png", samples.png(pixels)))
        for camera in "abc":
            bag.write(f"/{camera}/camera_info", "CameraInfo", 2, samples.info(0))
    words = "bag", tmp_path / "in", "-o", tmp_path / "out", "--overwrite"
    code, printed = command(*words)
    listed = printed.split()[-3:]
    assert (code, "--left" in printed) == (1, True)
    results = {
        (command(*words, "--left", topic)[0], read_bag(tmp_path / "out")[LEFT][0].data.tobytes()) for topic in listed
    }
    assert [code for code, _ in results] == [0]


def test_the_pose_comes_from_tf_static(command, tmp_path):
    store, source = standard_types(), write_bag(tmp_path / "plain", baseline=0.0)
    assert "baseline" in command("bag", source, "-o", tmp_path / "none")[1]

    def make(name, *values):
        return store.types[name.replace("/", "/msg/")](*values)

    shift = make(
        "geometry_msgs/Transform",
        make("geometry_msgs/Vector3", 0.12, 0, 0),
        make("geometry_msgs/Quaternion", 0, 0, 0, 1),
    )
    link = make(
        "geometry_msgs/TransformStamped",
        make("std_msgs/Header", make("builtin_interfaces/Time", 0, 0), "left"),
        "right",
        shift,
    )
    with Recording(source) as recording, new_bag(tmp_path / "in", "sqlite3", False) as bag:
        for record in recording.records(recording.topics):
            bag.copy(recording, record)
        connection = bag._writer.add_connection("/tf_static", "tf2_msgs/msg/TFMessage", typestore=store)
        bag._writer.write(
            connection, 10**9, store.serialize_cdr(make("tf2_msgs/TFMessage", [link]), connection.msgtype)
        )
    assert "rig posed" in command("bag", tmp_path / "in", "-o", tmp_path / "a")[1]
    command("bag", source, "-o", tmp_path / "b", "--pose", "0.12 0 0 0 0 0 1")
    np.testing.assert_array_equal(*(floats(read_bag(tmp_path / name)[LEFT][0]) for name in "ab"))


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "zstd", "ros1", "BZ2", "LZ4"])
def test_a_truncated_bag_gives_what_could_be_read(kind, command, tmp_path):
    if kind in ("sqlite3", "mcap", "zstd"):
        source = write_bag(tmp_path / "in", 12, (0,), kind.replace("zstd", "mcap"))
        source = recompress_mcap(source, tmp_path / "zstd") if kind == "zstd" else source
        file = max(source.iterdir(), key=lambda path: path.stat().st_size)
    else:
        source = file = write_ros1(tmp_path / "in.bag", 12, None if kind == "ros1" else kind)
    command("bag", source, "-o", tmp_path / "whole", "--intrinsics", "120,120,80,60")
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    code, printed = command("bag", source, "-o", tmp_path / "part", "--intrinsics", "120,120,80,60")
    assert (code, "truncated" in printed) == (3, True)
    whole, part = (read_bag(tmp_path / name)[LEFT] for name in ("whole", "part"))
    assert 5 <= len(part) < 12
    np.testing.assert_array_equal(part[-1].data, whole[len(part) - 1].data)


def test_nothing_is_overwritten_unasked_or_if_it_is_no_bag(command, tmp_path):
    source, output = write_bag(tmp_path / "in"), write_bag(tmp_path / "out")
    assert "--overwrite" in command("bag", source, "-o", output)[1]
    assert "is the input" in command("bag", source, "-o", source, "--overwrite")[1]
    (output / "notes.txt").write_text("mine")
    assert "not overwritten" in command("bag", source, "-o", output, "--overwrite")[1]
    assert "not a bag" in command("bag", output / "notes.txt", "-o", tmp_path / "new")[1]
    assert LEFT not in read_bag(output)


@pytest.fixture(scope="module")
def long_bag(tmp_path_factory):
    pixels = samples.millimetres(0)
    with new_bag(path := tmp_path_factory.mktemp("long") / "in", "sqlite3", False) as bag:
        bag.write("/camera_info", "CameraInfo", 1, samples.info(0))
        for frame in range(600):
            bag.write("/image_rect", "Image", 2 + frame, samples.image(pixels, frame))
    return path


@pytest.mark.parametrize("flags", [(), ("--jobs", 1)])
def test_an_output_that_links_to_nothing_is_refused_before_the_work(flags, command, tmp_path):
    (link := tmp_path / "out").symlink_to(tmp_path / "disk")
    code, printed = command("bag", samples.write_bag(tmp_path / "in", 1), "-o", link, *flags)
    assert (code, "which does not exist" in printed, link.is_symlink(), link.exists()) == (1, True, True, False)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_nothing_that_looks_complete(number, long_bag, tmp_path):
    # A test run in the background would pass on that it ignores SIGINT.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(
        [sys.executable, "-m", "depth_enhance_ros", "bag", long_bag, "-o", tmp_path / "out"], preexec_fn=heed
    )
    while process.poll() is None and not any(path.stat().st_size > 10**6 for path in tmp_path.glob(".out*/out/*.db3")):
        time.sleep(0.01)
    process.send_signal(number)
    assert process.wait() != 0
    assert not (tmp_path / "out").exists()
    assert list(tmp_path.rglob("metadata.yaml")) == []


@pytest.mark.parametrize("cut", [1, 700, 2100, 4095, 4096, 6000])
def test_a_database_that_lacks_its_last_bytes_is_read_as_far_as_it_goes(cut, command, tmp_path):
    (file,) = write_bag(tmp_path / "in", 6, sides=(0,)).glob("*.db3")
    os.truncate(file, file.stat().st_size - cut)
    code, printed = command("bag", tmp_path / "in", "-o", tmp_path / "out")
    assert (code, "truncated" in printed) == (3, True)
    assert len(read_bag(tmp_path / "out")["/enhanced/points"]) >= 5


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_full_disk_ends_in_one_line_and_leaves_nothing(storage, command, tmp_path):
    words = "bag", write_bag(tmp_path / "in", 12), "--storage", storage, "-o"
    assert command(*words, tmp_path / "whole")[0] == 0
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, limits[1]))
    try:
        code, printed = command(*words, tmp_path / "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (code, printed.count("\n"), "cannot write" in printed) == (1, 1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "whole"]
