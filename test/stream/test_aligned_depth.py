"""Some drivers align depth to colour on its usual topic, and leave the infrared image where it was."""

import pytest
from streams import WALL, Stream, spy_on_amplitudes

from depth_enhance_ros.stream.settings.topics import AMPLITUDE


@pytest.mark.parametrize(
    ("depth", "infrared", "taken"),
    [
        ("camera_color_optical_frame", "camera_ir_optical_frame", False),  # Orbbec's gemini2.launch.py
        ("rgb_camera_link", "depth_camera_link", False),
        ("camera_depth_optical_frame", "camera_ir_optical_frame", True),
        ("rgb_camera_link", "rgb_camera_link", True),  # Azure Kinect's ir_to_rgb
        ("color_cam_depth_optical_frame", "color_cam_ir_optical_frame", True),
        ("rgbd_optical_frame", "ir_optical_frame", True),
    ],
)
def test_infrared_of_the_same_size_is_no_amplitude_for_depth_in_the_colour_lens(depth, infrared, taken, monkeypatch):
    given = spy_on_amplitudes(monkeypatch)
    stream = Stream(rig="single", amplitude=True)
    stream.info(0)
    stream.image(0, WALL, kind=AMPLITUDE, frame_id=infrared)
    stream.image(0, WALL, frame_id=depth)
    stream.flush()
    assert (len(stream.clouds), given[-1][0] is not None) == (1, taken)
    assert any("aligned to colour" in each for each in stream.said) != taken
