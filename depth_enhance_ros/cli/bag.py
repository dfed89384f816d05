"""depth-enhance bag: what the node would publish for a recording, with no frame dropped."""

import argparse
import re
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..enhance.enhancer import SIDES
from ..formats.bags.reader import Recording
from ..formats.bags.salvage import Record
from ..formats.bags.topics import IMAGES, INFO, find_depth, find_info, named, recorded_unit, static_frames
from ..formats.bags.writer import STORAGES, BagWriter, new_bag
from ..formats.messages.camera_info import baseline_of, info_fields
from ..stream.inbox import Inbox
from ..stream.outputs import POINTS, Outputs, output_topics
from ..stream.pipeline import Pipeline, Setup
from ..stream.replay import Sources, replay
from ..stream.settings import Settings
from .options import INCOMPLETE, add_intrinsics, add_settings, chosen_parameters, given_intrinsics
from .progress import Progress

PAIRS, SINGLES = "pair(s)", "frame(s)"
GIVE_UP = 30  # failures without one success


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="a ROS 2 bag, a ROS 1 bag or a RealSense recording")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", required=True, help="the ROS 2 bag folder to create"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it is a bag")
    for side in SIDES:
        parser.add_argument(f"--{side}", metavar="TOPIC", help=f"the {side} depth images, if the bag leaves a choice")
        parser.add_argument(f"--{side}-info", metavar="TOPIC", help="their CameraInfo")
    add_intrinsics(parser)
    parser.add_argument("--color", metavar="TOPIC", help="colour the cloud from images aligned to the left view")
    parser.add_argument("--keep-input", action="store_true", help="copy the input's topics too")
    parser.add_argument("--sigma", action="store_true", help="write each pixel's expected error")
    parser.add_argument("--no-cloud", action="store_true", help="leave out the cloud, which is most of the size")
    parser.add_argument("--namespace", default="", help="of the output topics, and of the node's section in --params")
    parser.add_argument("--storage", choices=STORAGES, default=STORAGES[0])
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    if args.output.resolve() in (args.input.resolve(), *args.input.resolve().parents):
        raise ValueError(f"{args.output} is the input or holds it; choose another name")
    if not re.fullmatch(r"(/?[A-Za-z_]\w*)?(/[A-Za-z_]\w*)*/?", args.namespace, re.ASCII):
        raise ValueError(f"--namespace '{args.namespace}' is not a ROS name: use letters, digits, _ and /")
    parameters, started = chosen_parameters(args), time.monotonic()
    with Recording(args.input) as recording:
        sources = _sources(recording, args, parameters)
        frames = static_frames(recording)
        settings = Settings().changed(_implied(recording, sources, parameters, frames.lookup))
        pipeline = Pipeline(Setup.load(settings), frames.lookup)
        with new_bag(args.output, args.storage, args.overwrite) as writer:
            counts = _enhance(recording, sources, pipeline, writer, args)
    done = " and ".join(f"{counts[kind]} {kind}" for kind in (PAIRS, SINGLES) if counts[kind])
    print(
        f"{args.output}: enhanced {done} of "
        f"{' and '.join(sources.images)} in {time.monotonic() - started:.1f} s "
        f"(rig {settings.rig}, sensor {settings.sensor}); "
        f"{counts['unpaired']} had no partner, {counts['failed']} could not be used"
    )
    return INCOMPLETE if recording.damage or counts["failed"] else 0


def _sources(recording: Recording, args: argparse.Namespace, parameters: dict[str, Any]) -> Sources:
    if args.right and not args.left:
        raise ValueError("--right needs --left")
    images = [named(recording, name, IMAGES) for name in (args.left, args.right) if name]
    images = (images or find_depth(recording, "--left, and --right for a second camera"))[
        : 1 if parameters.get("rig") == "single" else 2
    ]
    infos, first = {}, {}
    for side, image in enumerate(images):
        flag = (args.left_info, args.right_info)[side]
        if not flag and (given := given_intrinsics(args, side)):
            first[side] = given
            continue
        infos[side] = named(recording, flag, (INFO,)) if flag else find_info(recording, image, f"--{SIDES[side]}-info")
        if (message := next(recording.messages(infos[side]), None)) is None:
            raise ValueError(f"no message on {infos[side]} can be read; give --intrinsics")
        first[side] = info_fields(message)
    return Sources(images, infos, first, named(recording, args.color, IMAGES) if args.color else None)


def _implied(recording: Recording, sources: Sources, parameters: dict[str, Any], lookup: Any) -> dict[str, Any]:
    """The parameters, with what the bag says of those that the user left open."""
    implied: dict[str, Any] = {"depth_scale": unit} if (unit := recorded_unit(recording, sources.images[0])) else {}
    chosen = Settings().changed(parameters)
    if len(sources.images) == 1:
        parameters = parameters | {"rig": "single"}
    elif chosen.pose:
        implied["rig"] = "posed"
    elif not (chosen.baseline or baseline_of(*sources.first_infos.values())):
        with suppress(ValueError, StopIteration):
            lookup(*[next(recording.messages(name)).header.frame_id for name in sources.images])
            implied["rig"] = "posed"
    return implied | parameters | ({"cloud.color": True} if sources.color else {})


def _enhance(
    recording: Recording, sources: Sources, pipeline: Pipeline, writer: BagWriter, args: argparse.Namespace
) -> Counter[str]:
    settings, counts, causes = pipeline.setup.settings, Counter[str](), list[str]()
    inbox, outputs, prefix = Inbox(settings), Outputs(), f"/{args.namespace.strip('/')}/".replace("//", "/")
    kinds = output_topics(inbox.sides)
    kept = recording.topics.keys() - {prefix + topic for topic in kinds} if args.keep_input else set()

    def wanted(topic: str) -> bool:
        return not args.no_cloud if topic == POINTS else args.sigma

    def fail(cause: str) -> None:
        counts["failed"] += 1
        causes[:] = [cause]
        if counts["failed"] >= GIVE_UP and not counts[PAIRS] + counts[SINGLES]:
            raise ValueError(cause)
        progress.warn(f"frame skipped: {cause}")

    def records() -> Iterator[Record]:
        for record in recording.records(sources.names | kept):
            if record[0].name in kept:
                try:
                    writer.copy(recording, record)
                except ValueError as error:
                    fail(str(error))
            if record[0].name == sources.images[0]:
                progress.step()
            yield record

    with Progress(recording.counts[sources.images[0]], "frame") as progress:
        for job in replay(recording, records(), sources, inbox, fail):
            try:
                enhanced = pipeline.process(job)
            except ValueError as error:
                fail(str(error))
                continue
            logged = max(image.logged for image in job.images.values())
            for topic, fields in outputs.messages(enhanced, job.color, settings, wanted):
                writer.write(prefix + topic, kinds[topic], logged, fields)
            counts[PAIRS if len(job.images) == 2 else SINGLES] += 1
            progress.warn(*enhanced.warnings)
        if counts[SINGLES] > max(counts[PAIRS], 1) and sources.images[1:]:
            progress.warn(
                "most frames were enhanced alone: a camera is silent, or the stamps are over --max-skew apart"
            )
        if recording.damage:
            progress.warn(f"only a part of {recording.path} could be read, as {recording.damage}")
        if writer.uncopied:
            progress.warn(f"not copied, as the bag does not define their types: {', '.join(sorted(writer.uncopied))}")
    if not counts[PAIRS] + counts[SINGLES]:
        raise ValueError(f"no frame could be enhanced: {causes[0] if causes else 'none was read whole'}")
    return counts + Counter(unpaired=inbox.pairer.unpaired)
