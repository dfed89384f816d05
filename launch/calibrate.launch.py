"""Measure the warp, depth scale and noise of the camera behind a depth topic."""

from typing import Any

from depth_enhance_ros.common.interrupts import interrupts_held

with interrupts_held():  # a library that is loading would garble Ctrl-C, or swallow it
    from depth_enhance_ros.ros.calibration_node import CalibrationSettings
    from depth_enhance_ros.ros.drivers import DRIVERS, driver_named
    from depth_enhance_ros.ros.launch_arguments import Arguments, camera_topics, declarations
    from depth_enhance_ros.ros.launching import COMMON, describe, our_node
    from depth_enhance_ros.ros.realsense_node import CameraSettings

ARGUMENTS = {
    "driver": ("", f"Take this driver's default depth topic: {', '.join(DRIVERS)}"),
    "image": ("", "Depth images (default left/image_rect)"),
    "info": ("", "Their CameraInfo (default: camera_info beside the images)"),
    "realsense": ("false", "Start realsense_node, whose parameters are then arguments too"),
    **COMMON,
    **declarations(CalibrationSettings()),
    "hands_free": ("", "Capture whenever the scene is still at a new distance (default true)"),
}


def actions(given: Arguments) -> list[Any]:
    parameters = given.parameters(CalibrationSettings())
    if "hands_free" not in given.file_parameters("calibration_node"):
        parameters.setdefault("hands_free", True)
    driver = driver_named(given["driver"]) if given["driver"] else None
    if driver and "distorted" in driver.parameters and "distorted" not in given.file_parameters("calibration_node"):
        parameters.setdefault("distorted", driver.parameters["distorted"])
    usual = driver.topics()["depth"] if driver else "left/image_rect"
    nodes = [our_node("calibration_node", given, parameters, camera_topics("", given["image"] or usual, given["info"]))]
    if given.is_on("realsense"):
        nodes.append(our_node("realsense_node", given, given.parameters(CameraSettings())))
    return nodes


def generate_launch_description() -> Any:
    return describe(ARGUMENTS, actions)
