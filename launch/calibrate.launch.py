"""Fit a sensor file to a depth topic."""

from typing import Any

from depth_enhance_ros.ros.launching import Arguments, camera_topics, describe, file_parameters, is_on, our_node

ARGUMENTS = {
    "image": ("left/image_rect", "Depth images"),
    "info": ("", "Their CameraInfo (default: camera_info beside the images)"),
    "namespace": ("", "Namespace of the node"),
    "output": ("", "The sensor file to write (default sensor.yaml)"),
    "overwrite": ("", "Replace that file"),
    "captures": ("", "A folder of captures to add to"),
    "hands_free": ("", "Capture whenever the scene is still at a new distance (default true)"),
    "params_file": ("", "A parameter file; the arguments above override it"),
    "realsense": ("false", "Start realsense_node for the one camera that is connected"),
    "use_sim_time": ("", "Follow /clock"),
}


def actions(given: Arguments) -> list[Any]:
    parameters = {name: given[name] for name in ("output", "overwrite", "captures", "hands_free")}
    if not (given["hands_free"] or "hands_free" in file_parameters(given, "calibration_node")):
        parameters["hands_free"] = "true"
    topics = camera_topics("", given["image"], given["info"])
    nodes = [our_node("calibration_node", given, parameters, topics, given["use_sim_time"])]
    return nodes + ([our_node("realsense_node", given, {})] if is_on(given["realsense"]) else [])


def generate_launch_description() -> Any:
    return describe(ARGUMENTS, actions)
