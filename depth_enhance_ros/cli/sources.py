"""Which topics of a recording belong to which camera, from the flags of `bag` and from their names."""

import argparse
import re
from collections.abc import Callable
from contextlib import suppress

from ..enhance.enhancer import SIDES
from ..formats.bags.reader import Recording
from ..formats.bags.topics import IMAGES, INFO, depth_topics, find_depth, find_info, named
from ..stream.matching.replay import Sources, transform_topics
from ..stream.settings.parameters import Settings
from .options import GivenIntrinsics, add_by_camera, by_camera


def add_sources(parser: argparse.ArgumentParser) -> None:
    for side in SIDES:
        parser.add_argument(f"--{side}", metavar="TOPIC", help=f"the {side} depth images, if the bag leaves a choice")
        parser.add_argument(f"--{side}-info", metavar="TOPIC", help="their CameraInfo")
    parser.add_argument("--color", metavar="TOPIC", help="colour the cloud from the first camera's colour images")
    add_by_camera(parser, "--camera", "TOPIC", "the depth images of one of any number of cameras")
    add_by_camera(parser, "--camera-info", "TOPIC", "its CameraInfo, if the bag leaves a choice")
    add_by_camera(parser, "--camera-color", "TOPIC", "its colour images")


def find_sources(
    recording: Recording, args: argparse.Namespace, settings: Settings, on_missing: Callable[[str], None]
) -> Sources:
    """`on_missing` hears of each camera that is left out, unless none remains."""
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
    infos = {camera: named(recording, topic, (INFO,)) for camera, topic in infos.items()}
    sources, intrinsics = Sources(transforms=transform_topics(recording)), GivenIntrinsics(args, settings)
    for camera, image in images.items():
        if camera not in infos and (given := intrinsics.of(camera, *image.split("/")[1:])):
            sources.images[camera], sources.given_infos[camera] = image, given.info
            continue
        flag = "--camera-info" if settings.cameras else f"--{SIDES[camera]}-info"
        try:
            info = infos.get(camera) or find_info(recording, image, flag)
            if next(recording.messages(info), None) is None:
                raise ValueError(f"no message on {info} can be read; give --intrinsics")
            sources.images[camera], sources.infos[camera] = image, info
        except ValueError as error:
            missing.append(str(error))
    if not sources.images:
        raise ValueError(missing[0])
    for cause in missing:
        on_missing(f"a camera is left out: {cause}")
    _add_colors(sources, recording, args, settings)
    return sources


def _left_and_right(recording: Recording, args: argparse.Namespace, settings: Settings) -> dict[int, str]:
    if args.right and not args.left:
        raise ValueError("--right needs --left")
    images = [named(recording, name, IMAGES) for name in (args.left, args.right) if name]
    images = images or find_depth(recording, "--left and --right, or --camera NAME=TOPIC for each of any number")
    return dict(enumerate(images[: len(settings.names)]))


def _named_images(recording: Recording, args: argparse.Namespace, settings: Settings) -> dict[int, str]:
    if args.left or args.right or args.left_info or args.right_info:
        raise ValueError("--left and --right do not go with cameras; give --camera NAME=TOPIC")
    images, depths = dict[int, str](), depth_topics(recording)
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


def _add_colors(sources: Sources, recording: Recording, args: argparse.Namespace, settings: Settings) -> None:
    given = ({0: args.color} if args.color else {}) | by_camera(args, "camera_color", settings)
    for camera in sources.images:
        if camera in given:
            sources.colors[camera] = named(recording, given[camera], IMAGES)
        elif (
            settings.cloud_color
            and (topic := _node_topic(args, f"{settings.names[camera]}/image_color")) in recording.topics
        ):
            sources.colors[camera] = topic
        else:
            continue
        with suppress(ValueError):  # colour that is aligned to the depth needs no CameraInfo
            if (info := find_info(recording, sources.colors[camera], "")) not in sources.infos.values():
                sources.color_infos[camera] = info


def _node_topic(args: argparse.Namespace, name: str) -> str:
    return f"/{args.namespace.strip('/')}/{name}".replace("//", "/")
