"""The parameters of `enhance_node`, which the offline commands share. A field cloud_x is the parameter cloud.x."""

import re
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from ...common.arrays import Array
from ...common.checks import error_context
from ...common.yaml_file import check_keys, number
from ...enhance.decimation import MAX_FACTOR
from ...enhance.enhancer import MAX_STRENGTH, SIDES, SOLVERS
from ...geometry.poses import pose_matrix
from ...geometry.rig import MAX_BASELINE, MAX_SPAN, MIN_BASELINE, check_pose
from .layout import Layout
from .parameter_set import ParameterSet, setting, settings_of

TRANSPORTS = ("raw", "compressedDepth", "compressed", "zstd")
MIN_VOXEL = 0.001  # metres. The grid spans a million cells to each side


@dataclass(frozen=True)
class InputSettings(ParameterSet):
    depth_scale: float = setting(0.001, "Metres per unit of 16-bit depth images", span=(1e-6, 0.1))
    float_scale: float = setting(1.0, "Metres per unit of float depth images; 0.001 for millimetres", span=(1e-6, 1.0))
    image_transport: str = setting("raw", "The form in which depth images arrive", choices=TRANSPORTS, fixed=True)
    distorted: str = setting(
        "auto", "Whether the lens still distorts the depth; auto goes by the topic", choices=("auto", "true", "false")
    )


@dataclass(frozen=True)
class CameraSettings(ParameterSet):
    """The parameters NAME.x of one camera."""

    sensor: str = setting("", "This camera's sensor, if it differs")
    pose: str = setting("", "Its optical frame in cloud.frame, as x y z qx qy qz qw; empty is from TF", listed=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        read_pose(self.pose)


@dataclass(frozen=True)
class Settings(InputSettings):
    cameras: str = setting("", "Names of any number of cameras; empty is left and right", fixed=True, listed=True)
    sensor: str = setting("auto", "auto to estimate it from the frames, a preset's name, or the path of a sensor file")
    right_sensor: str = setting("", "The right camera's sensor, if it differs")
    save_sensor: str = setting("", "The file in which the estimated sensor is saved")
    method: str = setting("grid", "grid runs in real time; rows is the paper's method", choices=tuple(SOLVERS))
    rig: str = setting("rectified", "How the cameras stand", choices=("rectified", "single", "posed"), fixed=True)
    baseline: float = setting(0.0, "Metres from the left camera to the right one; 0 takes it from CameraInfo")
    pose: str = setting(
        "", "The right camera in the left optical frame, as x y z qx qy qz qw; empty is from TF", listed=True
    )
    max_skew: float = setting(0.05, "Seconds by which the stamps of images taken together may differ", span=(0.0, 1.0))
    max_wait: float = setting(4.0, "The longest that a frame waits for anything, in seconds", span=(0.0, 10.0))
    tf_namespace: str = setting("", "Whose TF to use, such as /robot1 or /; empty is the cameras' own", fixed=True)
    strength: float = setting(
        1.0, "The share of the change that is applied; above 1 it smooths more", span=(0.0, MAX_STRENGTH)
    )
    temporal: bool = setting(True, "Average in earlier frames where they still agree")
    refine: bool = setting(False, "Estimate and correct each camera's warp, and a rig's poses and depth scales")
    corrections: str = setting("", "A file of the corrections that refine found, to apply or to start from")
    fill: int = setting(0, "Fill holes up to this many pixels wide; 0 fills none", span=(0, 4096))
    decimate: int = setting(1, "Divide the output's width and height by this", span=(1, MAX_FACTOR))
    range_image: bool = setting(False, "The input holds the distance along each ray; the output is depth along z")
    amplitude: bool = setting(False, "Weigh time-of-flight readings by each camera's image_amplitude", fixed=True)
    optional_images: str = setting(
        "", "color, amplitude or both: images that the camera may lack without a warning", listed=True
    )
    threads: int = setting(0, "Threads to solve on; 0 takes one for each core, and the node one less", span=(0, 256))
    output_encoding: str = setting("32FC1", "16UC1 rounds to depth_scale again", choices=("32FC1", "16UC1"))
    cloud_frame: str = setting("", "The cloud's frame; empty is the first camera's")
    cloud_organized: bool = setting(False, "Publish the first view alone, in rows and columns")
    cloud_min_range: float = setting(0.0, "Leave out points nearer than this depth, in metres", span=(0.0, 1000.0))
    cloud_max_range: float = setting(0.0, "Leave out points farther than this depth; 0 keeps all", span=(0.0, 1000.0))
    cloud_clearing_range: float = setting(
        0.0, "Put a point at this depth where nothing is in range, for costmaps; 0 puts none", span=(0.0, 1000.0)
    )
    cloud_clear_missing: bool = setting(False, "Missing pixels give clearing points too")
    cloud_obstacle_height: float = setting(
        0.0, "Metres above the ground from which a point is an obstacle; 0 publishes none", span=(0.0, 10.0)
    )
    cloud_drop_depth: float = setting(
        0.0, "Metres by which the ground must fall away to be an obstacle too; 0 marks no drops", span=(0.0, 10.0)
    )
    cloud_voxel_size: float = setting(
        0.0, "Keep one point, the mean, for each cube this many metres wide; 0 keeps all", span=(0.0, 10.0)
    )
    cloud_stride: int = setting(1, "Take every n-th row and column", span=(1, 256))
    cloud_max_rate: float = setting(0.0, "Clouds per second at most; 0 is one for each frame", span=(0.0, 1000.0))
    cloud_speckle_size: int = setting(0, "Leave out lone patches of up to this many pixels", span=(0, 100_000))
    cloud_remove_flying: bool = setting(True, "Leave out phantoms, such as veils at edges, of depth and clouds")
    cloud_color: bool = setting(False, "Colour the cloud from each camera's image_color", fixed=True)
    by_camera: Mapping[str, CameraSettings] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.baseline and not MIN_BASELINE <= self.baseline <= MAX_BASELINE:
            raise ValueError(
                f"baseline is {self.baseline:g}; set it to the distance between the cameras in metres "
                f"({MIN_BASELINE:g} to {MAX_BASELINE:g}), or to 0 to take it from CameraInfo. If it is negative, "
                "swap the two cameras"
            )
        if 0 < self.cloud_max_range <= self.cloud_min_range:
            raise ValueError("cloud.max_range must be above cloud.min_range, or 0")
        if 0 < self.cloud_voxel_size < MIN_VOXEL:
            raise ValueError(f"cloud.voxel_size must be {MIN_VOXEL:g} m or more, or 0")
        if self.cloud_obstacle_height and not self.cloud_frame:
            raise ValueError("cloud.obstacle_height needs cloud.frame: one with z up near the floor, such as base_link")
        read_pose(self.pose, MAX_BASELINE)
        if not {*words_of(self.optional_images)} <= {"color", "amplitude"}:
            raise ValueError(f"optional_images takes color and amplitude, not '{self.optional_images}'")
        check_namespace("tf_namespace", self.tf_namespace)
        object.__setattr__(self, "cameras", " ".join(words_of(self.cameras)))
        for name in self.names:
            if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
                raise ValueError(f"'{name}' in cameras is no name: use letters, digits and _, and no digit first")
            if self.names.count(name) > 1:
                raise ValueError(f"cameras names '{name}' twice")
        for name, instead in (("baseline", "pose"), ("pose", "pose"), ("right_sensor", "sensor")):
            if self.cameras and getattr(self, name):
                raise ValueError(f"{name} is for left and right; with cameras, set NAME.{instead}")

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Everywhere else, a camera is its place in this list."""
        return tuple(self.cameras.split()) or SIDES[: 1 if self.rig == "single" else 2]

    @cached_property
    def layout(self) -> Layout:
        """Left and right are translated here, so that what follows need not know which way the user took."""
        names = self.names
        if self.cameras:
            poses = tuple(self.camera(camera).pose for camera in range(len(names)))
            parameters = tuple(f"{name}.pose" for name in names)
            return Layout(names, poses, parameters, self.cloud_frame, len(names), f"cameras {self.cameras}")
        return Layout(
            names,
            poses=("", self.pose if self.rig == "posed" else "")[: len(names)],
            pose_parameters=("pose",) * len(names),
            frame="",
            colored=1,
            description=f"rig {self.rig}",
            is_pair=self.rig != "single",
            is_rectified=self.rig == "rectified",
        )

    def camera(self, camera: int) -> CameraSettings:
        return self.by_camera.get(self.names[camera], UNSET)

    def sensor_of(self, camera: int) -> str:
        return self.camera(camera).sensor or (self.right_sensor if camera == 1 else "") or self.sensor

    def parameters(self) -> dict[str, Field[Any]]:
        own = [each for each in settings_of(CameraSettings) if self.cameras or each.name != "pose"]
        names = self.names if self.cameras else SIDES
        return super().parameters() | {f"{name}.{each.name}": each for name in names for each in own}

    def changed(self, parameters: Mapping[str, Any]) -> Any:
        common = super().parameters().keys() & parameters.keys()
        settings = super().changed({name: parameters[name] for name in common})
        check_keys(dict(parameters), "", (), settings.parameters())
        by_camera = dict(settings.by_camera)
        for name in parameters.keys() - common:
            camera, _, key = name.partition(".")
            with error_context(f"camera {camera}"):
                by_camera[camera] = by_camera.get(camera, UNSET).changed({key: parameters[name]})
        return replace(settings, by_camera=by_camera)


def check_namespace(name: str, value: str) -> None:
    if not re.fullmatch(r"(/?[A-Za-z_]\w*)?(/[A-Za-z_]\w*)*/?", value, re.ASCII):
        raise ValueError(f"{name} '{value}' is not a ROS name: use letters, digits, _ and /")


def words_of(text: str) -> list[str]:
    """The items of a list that is written with spaces, or as in YAML."""
    return re.findall(r"""[^\s,\[\]'"]+""", text)


@lru_cache(maxsize=64)  # every frame asks
def read_pose(text: str, farthest: float = MAX_SPAN) -> Array | None:
    """A pose parameter as a 4x4, or None if it is empty."""
    values = [number("pose", word) for word in words_of(text)]
    with error_context("pose"):
        return check_pose(pose_matrix(values), "it", farthest) if values else None


UNSET = CameraSettings()
