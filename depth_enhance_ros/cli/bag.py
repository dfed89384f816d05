"""depth-enhance bag: what the node would publish for a recording, with no frame dropped."""

import argparse
import re
import sys
import time
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from ..formats.bags.reader import Recording
from ..formats.bags.salvage import Record
from ..formats.bags.topics import recorded_unit
from ..formats.bags.writer import STORAGES, BagWriter, new_bag
from ..formats.messages.camera_info import baseline_of, info_fields
from ..stream.inbox import Inbox
from ..stream.outputs import POINTS, Outputs, output_topics
from ..stream.pipeline import Pipeline, Setup
from ..stream.replay import Sources, replay
from ..stream.settings import Settings
from ..stream.transforms import TransformBuffer
from .options import INCOMPLETE, add_intrinsics, add_settings, chosen_parameters
from .progress import Progress
from .sources import add_sources, find_sources

SETS, PAIRS, SINGLES = "set(s)", "pair(s)", "frame(s)"
GIVE_UP = 30  # failures without one success


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="a ROS 2 bag, a ROS 1 bag or a RealSense recording")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", required=True, help="the ROS 2 bag folder to create"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it is a bag")
    add_sources(parser)
    add_intrinsics(parser)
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
    missing: list[str] = []
    with Recording(args.input) as recording:
        sources = find_sources(recording, args, Settings().changed(parameters), missing.append)
        setup = Setup.load(settings := Settings().changed(_implied(recording, sources, parameters)))
        for cause in missing:
            print(f"warning: {cause}", file=sys.stderr)
        with new_bag(args.output, args.storage, args.overwrite) as writer:
            counts = _enhance(recording, sources, setup, writer, args)
    done = " and ".join(f"{counts[kind]} {kind}" for kind in (SETS, PAIRS, SINGLES) if counts[kind])
    rig = f"cameras {settings.cameras}" if settings.cameras else f"rig {settings.rig}"
    print(
        f"{args.output}: enhanced {done} of "
        f"{' and '.join(sources.images.values())} in {time.monotonic() - started:.1f} s "
        f"({rig}, sensor {settings.sensor}); "
        f"{counts['unpaired']} had no partner, {counts['failed']} could not be used"
    )
    return INCOMPLETE if recording.damage or counts["failed"] or missing else 0


def _implied(recording: Recording, sources: Sources, parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters, with what the bag says of those that the user left open."""
    unit = recorded_unit(recording, next(iter(sources.images.values())))
    implied: dict[str, Any] = {"depth_scale": unit} if unit else {}
    chosen = Settings().changed(parameters)
    if not chosen.cameras and list(sources.images) == [0]:
        parameters = parameters | {"rig": "single"}
    elif not (chosen.cameras or sources.images.keys() != {0, 1}):
        implied |= {"rig": "posed"} if chosen.pose or (not chosen.baseline and _posed_by_tf(recording, sources)) else {}
    return implied | parameters | ({"cloud.color": True} if sources.colors else {})


def _posed_by_tf(recording: Recording, sources: Sources) -> bool:
    """Whether CameraInfo gives left and right no baseline, and TF links them."""
    infos = sources.given_infos | {k: info_fields(next(recording.messages(name))) for k, name in sources.infos.items()}
    frames = [each.header.frame_id for name in sources.images.values() for each in islice(recording.messages(name), 1)]
    if baseline_of(infos[0], infos[1]) or len(set(frames)) < 2:
        return False
    transforms = TransformBuffer()
    for name in sorted(sources.transforms, reverse=True):  # the static ones first
        for message in recording.messages(name):
            transforms.add(message.transforms)
            if transforms.links(*frames):
                return True
    return False


def _enhance(
    recording: Recording, sources: Sources, setup: Setup, writer: BagWriter, args: argparse.Namespace
) -> Counter[str]:
    settings, counts, causes = setup.settings, Counter[str](), list[str]()
    progress = Progress(recording.counts[leading := next(iter(sources.images.values()))], "frame")
    topics = [[each.get(k, "") for k in range(len(settings.names))] for each in (sources.images, sources.colors)]
    pipeline = Pipeline(setup, topics[0], topics[1], progress.inform)
    inbox, outputs, prefix = (
        Inbox(settings, progress.warn),
        Outputs(),
        f"/{args.namespace.strip('/')}/".replace("//", "/"),
    )
    kinds = output_topics(settings.names)
    kept = recording.topics.keys() - {prefix + topic for topic in kinds} if args.keep_input else set()

    def wanted(topic: str) -> bool:
        return not args.no_cloud if topic == POINTS else args.sigma or not topic.endswith("/sigma")

    def fail(cause: str) -> None:
        counts["failed"] += 1
        causes[:] = [cause]
        if counts["failed"] >= GIVE_UP and not counts["enhanced"]:
            raise ValueError(cause)
        progress.warn(f"frame skipped: {cause}")

    def records() -> Iterator[Record]:
        for record in recording.records(sources.names | kept):
            if record[0].name in kept:
                try:
                    writer.copy(recording, record)
                except ValueError as error:
                    fail(str(error))
            if record[0].name == leading:
                progress.step()
            yield record

    with progress:
        for job in replay(recording, records(), sources, inbox, fail):
            try:
                enhanced = pipeline.process(job)
            except ValueError as error:
                fail(str(error))
                continue
            counts.update(["enhanced", {1: SINGLES, 2: PAIRS}.get(len(enhanced.views), SETS)])
            for cause in enhanced.skipped:
                fail(cause)
            for topic, fields in outputs.messages(enhanced, settings, wanted):
                writer.write(prefix + topic, kinds[topic], job.arrival, fields)
            progress.warn(*enhanced.warnings)
        if counts[SINGLES] > max(counts[PAIRS], 1) and len(sources.images) == 2 and not settings.cameras:
            progress.warn(
                "most frames were enhanced alone: a camera is silent, or the stamps are over --max-skew apart"
            )
        if recording.damage:
            progress.warn(f"only a part of {recording.path} could be read, as {recording.damage}")
        if writer.uncopied:
            progress.warn(f"not copied, as the bag does not define their types: {', '.join(sorted(writer.uncopied))}")
    if not counts["enhanced"]:
        raise ValueError(f"no frame could be enhanced: {causes[0] if causes else 'none was read whole'}")
    return counts + Counter(unpaired=inbox.unpaired)
