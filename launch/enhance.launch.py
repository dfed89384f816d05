"""Enhance the depth of one camera, a pair or a whole rig, live or from a bag."""

from typing import Any

from depth_enhance_ros.common.interrupts import interrupts_held

with interrupts_held():  # a library that is loading would garble Ctrl-C, or swallow it
    from depth_enhance_ros.ros.drivers import DRIVERS
    from depth_enhance_ros.ros.launch_arguments import Arguments, declarations, plan_enhancer
    from depth_enhance_ros.ros.launching import COMMON, describe, our_node, player, rviz
    from depth_enhance_ros.stream.settings.parameters import Settings

OWN = {
    "driver": ("", f"Take this driver's default topics, with colour and amplitude: {', '.join(DRIVERS)}"),
    "left": ("", "Left depth images (default left/image_rect). Without `right`, this means one camera"),
    "right": ("", "Right depth images (default right/image_rect)"),
    "left_info": ("", "Left CameraInfo (default: camera_info beside the images)"),
    "right_info": ("", "Right CameraInfo (default: camera_info beside the images)"),
    "color": ("", "The first camera's colour images, for the cloud; or false"),
    "amplitude": ("", "The first camera's infrared images, if it measures time of flight; or false"),
    "cameras": (
        "",
        "Names, such as front,rear, in place of left and right. Each then takes the arguments "
        "NAME (its depth images), NAME_info, NAME_color, NAME_amplitude, NAME_sensor and NAME_pose",
    ),
    "bag": ("", "Play this ROS 2 bag in a loop, and follow its clock"),
    "rviz": ("false", "Start rviz2"),
    "frame": ("", "rviz2's fixed frame (default: the cloud's)"),
}
ARGUMENTS = OWN | COMMON | declarations(Settings()) | OWN  # listed first, and described as they are here


def actions(given: Arguments) -> list[Any]:
    plan = plan_enhancer(given, own_arguments=ARGUMENTS)
    if given["bag"]:
        plan.parameters["use_sim_time"] = plan.chosen["use_sim_time"] = True
    node = our_node("enhance_node", given, plan.parameters, plan.topics)
    return [node, *rviz(given, plan, given["frame"]), *player(given)]


def generate_launch_description() -> Any:
    return describe(ARGUMENTS, actions)
