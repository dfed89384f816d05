"""From the launch files' arguments to a node's parameters and remappings. This needs no `launch`."""

import difflib
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..formats.files.ros_parameters import overrides, read_sections
from ..stream.settings.parameter_file import declared
from ..stream.settings.parameter_set import FALSE, TRUE, ParameterSet, constraint, converted
from ..stream.settings.parameters import Settings
from .drivers import Driver, driver_named
from .listener import info_beside

Declarations = dict[str, tuple[str, str]]  # each argument's default and description
Remappings = list[tuple[str, str]]
# What launch and launch_ros themselves keep among the arguments.
LAUNCH_NAMES = (
    *("launch-prefix", "launch-prefix-filter", "sigterm_timeout", "sigkill_timeout", "emulate_tty"),
    *("ros_namespace", "ros_remaps", "global_params"),
)
# A camera's other images: the argument that names the topic, and the parameter that turns it on.
OTHER_IMAGES = {"color": "cloud.color", "amplitude": "amplitude"}


class Arguments:
    """Each is text, and empty if it was not given. Those that nothing asks for are the unknown ones."""

    def __init__(self, given: Mapping[str, Any], known: Collection[str] = ()) -> None:
        self._given, self.known = given, set(known)

    def __getitem__(self, name: str) -> str:
        self.known.add(name)
        return self._given.get(name) or ""

    def is_on(self, name: str) -> bool:
        if (word := self[name].lower()) not in (*TRUE, "1", *FALSE, "0", ""):
            raise ValueError(f"{name} must be true or false, not '{self[name]}'")
        return word in (*TRUE, "1")

    def existing_path(self, name: str) -> Path:
        """A shell does not expand the ~ in name:=~/x."""
        if not (path := Path(os.path.expanduser(self[name]))).exists():
            raise ValueError(f"{name} {path} does not exist")
        return path

    def parameters(self, table: ParameterSet, but: Collection[str] = ()) -> dict[str, Any]:
        """Those of `table` that were given, each in its own type. cloud.frame may also be written cloud_frame."""
        return {
            name: converted(name, each, os.path.expanduser(text))
            for name, each in table.parameters().items()
            if name not in but and (text := self[name] or self[name.replace(".", "_")])
        }

    def ros_parameters(self) -> dict[str, Any]:
        """Those that ROS gives every node."""
        qos = {name: self[name] for name in self._given if name.startswith("qos_overrides.")}
        switches = {name: self.is_on(name) for name in ("use_sim_time", "start_type_description_service") if self[name]}
        return {name: int(text) if text.isdecimal() else text for name, text in qos.items()} | switches

    def file_parameters(self, node: str) -> dict[str, Any]:
        """What `params_file` gives a node, in the namespace that an including launch file may have pushed."""
        if not self["params_file"]:
            return {}
        name = os.path.join("/", self["ros_namespace"], self["namespace"], node)
        return overrides(read_sections(self.existing_path("params_file")), name)

    def unknown(self, near_misses_only: bool = False) -> Iterator[str]:
        """A warning for each. A launch file that is included also sees the arguments of the one that includes it."""
        known = self.known - {*LAUNCH_NAMES, *(name.replace(".", "_") for name in self.known if "." in name)}
        for name in sorted(self._given.keys() - self.known - set(LAUNCH_NAMES)):
            for meant in difflib.get_close_matches(name, known, 1, 0.8 if near_misses_only else 0):
                yield f"there is no argument '{name}', so it is ignored; did you mean '{meant}'?"


def declarations(*tables: ParameterSet) -> Declarations:
    """An argument for each parameter. Left empty, the parameter file or the node's default counts."""

    def described(each: Any) -> str:
        default = str(each.default).lower() if isinstance(each.default, bool) else each.default
        notes = "; ".join(filter(None, (constraint(each), "" if default == "" else f"default {default}")))
        return each.metadata["description"] + (f" ({notes})" if notes else "")

    return {name: ("", described(each)) for table in tables for name, each in table.parameters().items()}


def camera_topics(prefix: str, image: str, info: str) -> Remappings:
    """Its CameraInfo is beside its images unless named."""
    info = info or (image and info_beside(image))
    return [(prefix + name, topic) for name, topic in (("image_rect", image), ("camera_info", info)) if topic]


@dataclass(frozen=True)
class EnhancerPlan:
    """How `enhance_node` is started."""

    parameters: dict[str, Any]  # which override the parameter file
    topics: Remappings
    chosen: dict[str, Any]  # with those of the file


def plan_enhancer(given: Arguments, rig: str = "", own_arguments: Collection[str] = ()) -> EnhancerPlan:
    """The arguments come first, then the parameter file, then the driver's defaults."""
    in_file = given.file_parameters("enhance_node")
    layout = Settings(cameras=given["cameras"] or in_file.get("cameras") or "")
    _check_names(given, layout, own_arguments)
    # A camera's arguments go before others of the same name: it may be called driver, or right.
    driver = driver_named(given["driver"]) if given["driver"] and "driver" not in layout.names else None
    parameters = given.parameters(layout, but=["amplitude", *(f"{name}_sensor" for name in layout.cameras.split())])
    alone = (given["left"] or driver) and not given["right"]
    if not layout.cameras and (rig := rig or ("posed" if given["pose"] else "single" if alone else "")):
        parameters.setdefault("rig", rig)
    topics, defaults = Remappings(), dict(driver.parameters) if driver else {}
    for name in layout.names:
        usual = _usual_topics(given, driver, name, layout)
        topics += camera_topics(f"{name}/", usual["depth"], given[f"{name}_info"])
        for kind, switch in OTHER_IMAGES.items():
            for_all = given[kind].lower() in TRUE + FALSE
            text = given[f"{name}_{kind}"] or (given[kind] if for_all or name == layout.names[0] else "")
            if text.lower() in FALSE:
                continue
            if topic := usual.get(kind) if text.lower() in (*TRUE, "") else text:
                topics.append((f"{name}/image_{kind}", topic))
                defaults[switch] = True
            if text:
                parameters.setdefault(switch, True)
    if guessed := [
        kind for kind, switch in OTHER_IMAGES.items() if switch in defaults.keys() - parameters - in_file.keys()
    ]:
        defaults["optional_images"] = " ".join(guessed)
    for kind, switch in OTHER_IMAGES.items():
        if given[kind].lower() in FALSE:
            parameters.setdefault(switch, False)
    parameters = {name: value for name, value in defaults.items() if name not in in_file} | parameters
    Settings().changed(declared(in_file | parameters))  # so that nothing is started if the node would refuse them
    return EnhancerPlan(parameters, topics, in_file | parameters)


def _usual_topics(given: Arguments, driver: Driver | None, name: str, layout: Settings) -> dict[str, str]:
    """A driver's camera has the name that `cameras` gives it. Left is its default one, and right has no default."""
    if driver and (layout.cameras or name == "left" or given[name]):
        return driver.topics(name if layout.cameras else "", given[name])
    return {"depth": given[name]}


def _check_names(given: Arguments, layout: Settings, own_arguments: Collection[str]) -> None:
    for side in ("left", "right"):
        if given[side] and side not in layout.names:
            raise ValueError(f"there is no camera '{side}'; give the topics as {':=, '.join(layout.names)}:=")
    for name in layout.names:
        if name in own_arguments and name not in ("left", "right", "driver"):
            raise ValueError(f"a camera cannot be called '{name}', as that argument means something else")
