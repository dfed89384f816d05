"""Enhance the depth of one camera, a pair or a whole rig, live or from a bag."""

from typing import Any

from depth_enhance_ros.ros.launching import Arguments, camera_topics, describe, file_parameters, our_node, player, rviz
from depth_enhance_ros.stream.settings.parameters import Settings

# Each sets the parameter of its name. Left empty, the parameter file or the node's default counts.
PARAMETERS = {
    "cameras": (
        "",
        "Names, such as front,rear, in place of left and right. Each then takes the arguments "
        "NAME (its depth images), NAME_info, NAME_color, NAME_sensor and NAME_pose",
    ),
    "sensor": ("", "auto (default), a preset's name or a sensor file"),
    "method": ("", "grid (default) or rows"),
    "strength": ("", "Scales the assumed noise; higher smooths more"),
    "rig": ("", "rectified, single or posed (default: follows from the other arguments)"),
    "baseline": ("", "Metres between rectified cameras (default: from CameraInfo)"),
    "pose": ("", "The right camera in the left optical frame: 'x y z qx qy qz qw'"),
    "temporal": ("", "Average in earlier frames"),
    "refine": ("", "Correct small errors of the cameras' poses and depth scales"),
    "corrections": ("", "The file of those corrections, to apply or to start from"),
    "fill": ("", "Fill holes up to this many pixels wide"),
    "decimate": ("", "Make the output this many times smaller on each side"),
    "distorted": ("", "auto (default), true or false: whether the lens still distorts the depth"),
    "image_transport": ("", "raw (default), compressedDepth, compressed or zstd"),
}
ARGUMENTS = {
    "left": ("", "Left depth images (default left/image_rect). Without `right`, this means one camera"),
    "right": ("", "Right depth images (default right/image_rect)"),
    "left_info": ("", "Left CameraInfo (default: camera_info beside the images)"),
    "right_info": ("", "Right CameraInfo (default: camera_info beside the images)"),
    "color": ("", "The first camera's colour images, for the cloud"),
    "namespace": ("", "Namespace of the node and its topics"),
    **PARAMETERS,
    "cloud_frame": ("", "The cloud's frame (default: the first camera's)"),
    "params_file": ("", "A parameter file; the arguments above override it"),
    "use_sim_time": ("", "Follow /clock (default: only with `bag`)"),
    "bag": ("", "Play this ROS 2 bag in a loop"),
    "rviz": ("false", "Start rviz2"),
    "frame": ("", "rviz2's fixed frame (default: the cloud's)"),
}


def actions(given: Arguments) -> list[Any]:
    sim_time = given["use_sim_time"] or ("true" if given["bag"] else "")
    parameters = {name: given[name] for name in PARAMETERS} | {"cloud.frame": given["cloud_frame"]}
    cameras = given["cameras"] or file_parameters(given).get("cameras", "")
    names, topics = Settings(cameras=cameras).names, []
    if not (cameras or given["rig"]):
        parameters["rig"] = "posed" if given["pose"] else "single" if given["left"] and not given["right"] else ""
    for side in ("left", "right"):
        if given[side] and side not in names:
            raise ValueError(f"there is no camera '{side}'; give the topics as {':=, '.join(names)}:=")
    for name in names:
        if name in ARGUMENTS and name not in ("left", "right"):
            raise ValueError(f"a camera cannot be called '{name}', as that argument means something else")
        topics += camera_topics(f"{name}/", given.get(name, ""), given.get(f"{name}_info", ""))
        parameters |= {f"{name}.{key}": given.get(f"{name}_{key}", "") for key in ("sensor", "pose")}
        if color := given.get(f"{name}_color") or (given["color"] if name == names[0] else ""):
            parameters["cloud.color"] = "true"
            topics.append((f"{name}/image_color", color))
    return [
        our_node("enhance_node", given, parameters, topics, sim_time),
        *rviz(given, parameters, topics, given["frame"], sim_time),
        *player(given),
    ]


def generate_launch_description() -> Any:
    return describe(ARGUMENTS, actions)
