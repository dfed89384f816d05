"""Which topics of a recording belong to which camera, from the flags of `bag` and from their names."""

import argparse
import re
from collections.abc import Callable
from contextlib import suppress

from ..enhance.enhancer import SIDES
from ..formats.bags.reader import Recording
from ..formats.bags.records import INFO as INFO_TYPE
from ..formats.bags.tf_topics import find_transforms
from ..formats.bags.topics import IMAGES, depth_topics, find_depth, find_info, named
from ..formats.files.intrinsics import size_name
from ..formats.messages.images import depth_pixels
from ..stream.matching.replay import Sources
from ..stream.settings.parameters import Settings
from ..stream.settings.topics import AMPLITUDE, COLOR, COLOR_INFO, DEPTH, INFO
from .options import GivenIntrinsics, add_by_camera, by_camera


def add_sources(parser: argparse.ArgumentParser) -> None:
    for side in SIDES:
        parser.add_argument(f"--{side}", metavar="TOPIC", help=f"the {side} depth images, if the bag leaves a choice")
        parser.add_argument(f"--{side}-info", metavar="TOPIC", help="their CameraInfo")
    parser.add_argument("--color", metavar="TOPIC", help="colour the cloud from the first camera's colour images")
    add_by_camera(parser, "--camera", "TOPIC", "the depth images of one of any number of cameras")
    add_by_camera(parser, "--camera-info", "TOPIC", "its CameraInfo, if the bag leaves a choice")
    add_by_camera(parser, "--camera-color", "TOPIC", "its colour images")
    text = "the first camera's infrared images, if it measures time of flight"
    parser.add_argument("--amplitude", dest="amplitude_topic", metavar="TOPIC", help=text)
    add_by_camera(parser, "--camera-amplitude", "TOPIC", "those of any camera")
    text = "take poses from NS/tf and NS/tf_static (default: the cameras' namespace, or else /)"
    parser.add_argument("--tf-namespace", metavar="NS", help=text)


def find_sources(
    recording: Recording,
    args: argparse.Namespace,
    settings: Settings,
    on_missing: Callable[[str], None],
    warn: Callable[[str], None],
) -> Sources:
    """`on_missing` hears of each camera or amplitude that is left out, unless no camera remains."""
    images = (
        _named_images(recording, args, settings) if settings.cameras else _left_and_right(recording, args, settings)
    )
    missing = [
        f"the bag has no depth topic with '{name}' in its name; give --camera {name}=TOPIC"
        for camera, name in enumerate(settings.names)
        if settings.cameras and camera not in images
    ]
    infos = by_camera(args, "camera_info", settings) | {
        k: v for k, v in enumerate((args.left_info, args.right_info)) if v
    }
    infos = {camera: named(recording, topic, (INFO_TYPE,)) for camera, topic in infos.items()}
    sources, intrinsics = Sources(), GivenIntrinsics(args, settings)
    for camera, image in images.items():
        if camera not in infos and (given := intrinsics.of(camera, *_names_of(recording, image))):
            sources.topics[DEPTH, camera], sources.given_infos[camera] = image, given.info
            continue
        flag = "--camera-info" if settings.cameras else f"--{SIDES[camera]}-info"
        try:
            info = infos.get(camera) or find_info(recording, image, flag)
            if next(recording.messages(info), None) is None:
                raise ValueError(f"no message on {info} can be read; give --intrinsics")
            sources.topics[DEPTH, camera], sources.topics[INFO, camera] = image, info
        except ValueError as error:
            missing.append(str(error))
    if not sources.topics:
        raise ValueError(missing[0])
    for cause in missing:
        on_missing(f"a camera is left out: {cause}")
    _add_extras(sources, recording, args, settings, on_missing)
    chosen = settings.tf_namespace or None
    sources.transforms = find_transforms(recording, sources.of(DEPTH).values(), chosen, args.namespace, warn)
    return sources


def _names_of(recording: Recording, topic: str) -> list[str]:
    """What a file of intrinsics may call its camera: a part of its name, or the size of its images."""
    names = topic.split("/")[1:]
    with suppress(ValueError, StopIteration):
        names.append(size_name(depth_pixels(next(recording.messages(topic))).shape))
    return names


def _left_and_right(recording: Recording, args: argparse.Namespace, settings: Settings) -> dict[int, str]:
    if args.right and not args.left:
        raise ValueError("--right needs --left")
    images = [named(recording, name, IMAGES) for name in (args.left, args.right) if name]
    flags = "--left and --right, or --camera NAME=TOPIC for each of any number"
    images = images or find_depth(recording, flags, without=_amplitude_topics(recording, args))
    return dict(enumerate(images[: len(settings.names)]))


def _named_images(recording: Recording, args: argparse.Namespace, settings: Settings) -> dict[int, str]:
    if args.left or args.right or args.left_info or args.right_info:
        raise ValueError("--left and --right do not go with cameras; give --camera NAME=TOPIC")
    images, depths = dict[int, str](), depth_topics(recording, _amplitude_topics(recording, args))
    given = by_camera(args, "camera", settings)
    for camera, name in enumerate(settings.names):
        found = (
            [named(recording, given[camera], IMAGES)]
            if camera in given
            else [topic for topic in depths if topic.startswith(_node_topic(args, f"{name}/image_rect"))]
            or [topic for topic in depths if name in topic.split("/")]
            or [topic for topic in depths if re.search(rf"[/_]{name}([/_]|$)", topic)]
        )
        if found[1:]:
            raise ValueError(f"choose with --camera {name}=TOPIC among: {', '.join(found)}")
        images |= {camera: found[0]} if found else {}
    return images


def _amplitude_topics(recording: Recording, args: argparse.Namespace) -> list[str]:
    """Those that the flags name. By their encoding they could be taken for depth."""
    given = {each.lstrip("/") for each in (args.amplitude_topic, *dict(args.camera_amplitude).values()) if each}
    return [topic for topic in recording.topics if topic.lstrip("/") in given]


def _add_extras(
    sources: Sources,
    recording: Recording,
    args: argparse.Namespace,
    settings: Settings,
    on_missing: Callable[[str], None],
) -> None:
    """Colour and amplitude: as the flags say, or else under the node's own names if its parameters ask for them."""
    for kind, first, flag, asked in (
        (COLOR, args.color, "camera_color", settings.cloud_color),
        (AMPLITUDE, args.amplitude_topic, "camera_amplitude", settings.amplitude),
    ):
        given = ({0: first} if first else {}) | by_camera(args, flag, settings)
        for camera in sources.of(DEPTH):
            if camera in given:
                try:
                    sources.topics[kind, camera] = named(recording, given[camera], IMAGES)
                except ValueError as error:
                    if kind == COLOR:  # the cloud would not be what was asked for
                        raise
                    on_missing(f"the {settings.names[camera]} camera goes on without its amplitude: {error}")
            elif asked and (topic := _node_topic(args, f"{settings.names[camera]}/{kind}")) in recording.topics:
                sources.topics[kind, camera] = topic
    for camera, topic in sources.of(COLOR).items():
        with suppress(ValueError):  # colour that is aligned to the depth needs no CameraInfo
            if (info := find_info(recording, topic, "")) not in sources.of(INFO).values():
                sources.topics[COLOR_INFO, camera] = info


def _node_topic(args: argparse.Namespace, name: str) -> str:
    return f"/{args.namespace.strip('/')}/{name}".replace("//", "/")
