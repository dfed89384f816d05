"""From one or two RealSense cameras, or a recording, to rviz2."""

from typing import Any

from depth_enhance_ros.ros.launching import Arguments, describe, our_node, rviz

FRAME = "camera_depth_optical_frame"
ARGUMENTS = {
    "left_serial": ("", "Serial number of the left camera (default: the only one connected)"),
    "right_serial": ("", "Serial number of a second camera"),
    "pose": ("", "The second camera in the left optical frame: 'x y z qx qy qz qw' (default: from TF)"),
    "recording": ("", "Play this RealSense recording instead"),
    "width": ("", "Image width (default: the camera's)"),
    "height": ("", "Image height"),
    "fps": ("", "Frames per second"),
    "sensor": ("", "auto (default), a preset's name or a sensor file"),
    "temporal": ("", "Average in earlier frames"),
    "refine": ("", "Correct small errors of the second camera's pose and depth scale"),
    "fill": ("", "Fill holes up to this many pixels wide"),
    "decimate": ("", "Make the output this many times smaller on each side"),
    "namespace": ("", "Namespace of the nodes and their topics"),
    "params_file": ("", "A parameter file; the arguments above override it"),
    "rviz": ("true", "Start rviz2"),
}


def actions(given: Arguments) -> list[Any]:
    camera = {name: given[name] for name in ("left_serial", "right_serial", "recording", "width", "height", "fps")}
    enhancer = {name: given[name] for name in ("sensor", "pose", "temporal", "refine", "fill", "decimate")}
    enhancer["rig"] = "posed" if given["right_serial"] else "single"
    return [
        our_node("realsense_node", given, camera | {"left_frame": FRAME}),
        our_node("enhance_node", given, enhancer),
        *rviz(given, enhancer, frame=FRAME),
    ]


def generate_launch_description() -> Any:
    return describe(ARGUMENTS, actions)
