"""From one or two RealSense cameras, or a recording, to rviz2."""

from typing import Any

from depth_enhance_ros.common.interrupts import interrupts_held

with interrupts_held():  # a library that is loading would garble Ctrl-C, or swallow it
    from depth_enhance_ros.ros.launch_arguments import Arguments, declarations, plan_enhancer
    from depth_enhance_ros.ros.launching import COMMON, describe, our_node, rviz
    from depth_enhance_ros.ros.realsense_node import CameraSettings
    from depth_enhance_ros.stream.settings.parameters import Settings

ARGUMENTS = {"rviz": ("true", "Start rviz2"), **COMMON, **declarations(CameraSettings(), Settings())}


def actions(given: Arguments) -> list[Any]:
    camera = given.parameters(CameraSettings())
    chosen = given.file_parameters("realsense_node") | camera
    plan = plan_enhancer(given, "posed" if chosen.get("right_serial") else "single")
    frame = plan.chosen.get("cloud.frame") or chosen.get("left_frame") or CameraSettings().left_frame
    return [
        our_node("realsense_node", given, camera),
        our_node("enhance_node", given, plan.parameters, plan.topics),
        *rviz(given, plan, frame),
    ]


def generate_launch_description() -> Any:
    return describe(ARGUMENTS, actions)
