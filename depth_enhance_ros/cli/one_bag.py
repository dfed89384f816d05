"""From one recording to one bag."""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ..formats.bags.reader import Recording
from ..formats.bags.records import Record
from ..formats.bags.topics import recorded_unit
from ..formats.bags.writer import BagWriter, new_bag
from ..formats.messages.camera_info import baseline_of, info_fields
from ..stream.matching.inbox import Inbox
from ..stream.matching.replay import Sources, replay
from ..stream.outputs.messages import POINTS, Outputs, output_topics
from ..stream.pipeline.estimates import NoiseEstimate
from ..stream.pipeline.pipeline import Pipeline
from ..stream.placement.lookup import Lookup
from ..stream.placement.transforms import NEW_LINK, TransformBuffer
from ..stream.settings.parameters import Settings
from ..stream.settings.setup import Setup
from ..stream.settings.topics import AMPLITUDE, COLOR, DEPTH, INFO
from .options import GivenIntrinsics, check_sensor_files, save_findings, summary_lines
from .progress import Progress
from .sources import find_sources

SETS, PAIRS, SINGLES = "set(s)", "pair(s)", "frame(s)"
GIVE_UP = 30  # failures without one success


@dataclass(frozen=True)
class CameraOutcome:
    name: str
    topic: str
    frames: int
    estimate: NoiseEstimate | None  # at the end


@dataclass(frozen=True)
class Outcome:
    summary: str
    cameras: list[CameraOutcome]
    unusable: int  # frames
    whole: bool  # all of the input could be used


def enhance_bag(
    source: Path, output: Path, args: argparse.Namespace, parameters: dict[str, Any], progress: Progress
) -> Outcome:
    if output.resolve() in (source.resolve(), *source.resolve().parents):
        raise ValueError(f"{output} is the input or holds it; choose another name")
    started, missing = time.monotonic(), list[str]()
    with Recording(source) as recording:
        chosen = Settings().changed(parameters)
        sources = find_sources(recording, args, chosen, missing.append, progress.warn)
        given, implied = GivenIntrinsics(args, chosen), _implied(recording, sources, parameters)
        if len(units := given.units()) > 1 and "depth_scale" not in implied:
            raise ValueError(f"the files of intrinsics give the depth units {sorted(units)}; choose with --depth-scale")
        settings = Settings().changed(({"depth_scale": min(units)} if units else {}) | implied)
        progress.warn(*given.warnings())
        check_sensor_files(args, settings)
        pipeline, images = Pipeline(Setup.load(settings), sources.topics, progress.inform), sources.of(DEPTH)
        if settings.amplitude and not (sources.of(AMPLITUDE) or args.amplitude_topic or args.camera_amplitude):
            progress.warn(
                "the cameras go on without amplitude, as the bag has no NAME/image_amplitude; give --amplitude"
            )
        progress.warn(*missing)
        with new_bag(output, args.storage, args.overwrite) as writer:
            counts = _enhance(recording, sources, pipeline, writer, args, progress)
    done = " and ".join(f"{counts[kind]} {kind}" for kind in (SETS, PAIRS, SINGLES) if counts[kind])
    rig = settings.layout.description
    estimates = pipeline.estimates()
    summary = (
        f"enhanced {done} of {' and '.join(images.values())} in {time.monotonic() - started:.1f} s "
        f"({rig}, sensor {settings.sensor}); "
        f"{counts['unpaired']} had no partner, {counts['failed']} could not be used{summary_lines(pipeline)}"
    )
    cameras = [
        CameraOutcome(settings.names[k], topic, counts[k], estimates.get(settings.names[k]))
        for k, topic in images.items()
    ]
    faulty = recording.damage or counts["failed"] or counts["miscopied"] or missing
    return Outcome(summary, cameras, counts["failed"], save_findings(args, pipeline) and not faulty)


def _implied(recording: Recording, sources: Sources, parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters, with what the bag says of those that the user left open."""
    unit = recorded_unit(recording, next(iter(sources.of(DEPTH).values())))
    implied: dict[str, Any] = {"depth_scale": unit} if unit else {}
    chosen = Settings().changed(parameters)
    if not chosen.cameras and list(sources.of(DEPTH)) == [0]:
        parameters = parameters | {"rig": "single"}
    elif not (chosen.cameras or sources.of(DEPTH).keys() != {0, 1}):
        implied |= {"rig": "posed"} if chosen.pose or (not chosen.baseline and _posed_by_tf(recording, sources)) else {}
    return implied | parameters | ({"cloud.color": True} if sources.of(COLOR) else {})


def _posed_by_tf(recording: Recording, sources: Sources) -> bool:
    """Whether CameraInfo gives left and right no baseline, and TF links them."""
    infos = sources.given_infos | {
        k: info_fields(next(recording.messages(name))) for k, name in sources.of(INFO).items()
    }
    frames = [
        each.header.frame_id for name in sources.of(DEPTH).values() for each in islice(recording.messages(name), 1)
    ]
    if baseline_of(infos[0], infos[1]) or len(set(frames)) < 2:
        return False
    transforms = TransformBuffer()
    for name in sorted(sources.transforms, key=sources.moving_transforms.__contains__):  # the static ones first
        for message in recording.messages(name):
            if NEW_LINK in transforms.add(message.transforms, static=True):
                with suppress(ValueError):
                    Lookup(transforms).pose(frames[0], frames[1], None)
                    return True
    return False


def _enhance(
    recording: Recording,
    sources: Sources,
    pipeline: Pipeline,
    writer: BagWriter,
    args: argparse.Namespace,
    progress: Progress,
) -> Counter[str | int]:
    """Counts of what happened, and of each camera's frames."""
    settings, counts, causes = pipeline.setup.settings, Counter[str | int](), list[str]()
    progress.expect(recording.counts[leading := next(iter(sources.of(DEPTH).values()))])
    inbox, outputs = Inbox(settings, sources.topics, offline=True), Outputs()
    prefix, kinds = f"/{args.namespace.strip('/')}/".replace("//", "/"), output_topics(settings.names)
    kept = recording.topics.keys() - {prefix + topic for topic in kinds} if args.keep_input else set()
    optional = {"sigma": args.sigma, "points": args.camera_clouds, "clearing": args.camera_clouds, "raw_points": False}
    logged, unplaced = Counter[str](), "the first camera, whose view an organized cloud holds, gave no image"

    def wanted(topic: str) -> bool:
        return not args.no_cloud if topic == POINTS else optional.get(topic.rpartition("/")[2], True)

    def fail(cause: str) -> None:
        counts["failed"] += 1
        causes[:] = [cause]
        if counts["failed"] >= GIVE_UP and not counts["enhanced"]:
            raise ValueError(cause)
        progress.warn(f"frame skipped: {cause}")

    def records() -> Iterator[Record]:
        for record in recording.records({*sources.topics.values(), *sources.moving_transforms, *kept}):
            if record[0].name in kept:
                try:
                    writer.copy(recording, record)
                except ValueError as error:
                    counts["miscopied"] += 1
                    progress.warn(f"not copied: {error}")
            if record[0].name == leading:
                progress.step()
            yield record

    for job in replay(recording, records(), sources, inbox, fail):
        try:
            enhanced = pipeline.process(job)
        except ValueError as error:
            fail(str(error))
            continue
        counts.update(["enhanced", {1: SINGLES, 2: PAIRS}.get(len(enhanced.views), SETS), *enhanced.views])
        for cause in enhanced.skipped:
            fail(cause)
        for topic, fields in outputs.messages(enhanced, wanted):
            logged[topic] = max(logged[topic], job.arrival)  # or a player would put late ones out of order
            writer.write(prefix + topic, kinds[topic], logged[topic], fields)
        progress.warn(*job.warnings, *job.notes)
        counts["blind"] += all(view.is_blind() for view in enhanced.views.values())
        unplaced = job.placement.cloud_fault or next(iter(job.placement.faults.values()), unplaced)
    if counts[SINGLES] > max(counts[PAIRS], 1) and len(sources.of(DEPTH)) == 2 and settings.layout.is_pair:
        progress.warn("most frames were enhanced alone: a camera is silent, or the stamps are over --max-skew apart")
    if recording.damage:
        progress.warn(f"only a part of {recording.path} could be read, as {recording.damage}")
    if writer.uncopied:
        cause = "the bag does not define their types, or they are not the same in ROS 2"
        progress.warn(f"not copied, as {cause}: {', '.join(sorted(writer.uncopied))}")
    if not counts["enhanced"]:
        raise ValueError(f"no frame could be enhanced: {causes[0] if causes else 'none was read whole'}")
    if settings.cloud_obstacle_height and not any(topic.endswith("/obstacles") for topic in logged):
        if counts["blind"] == counts["enhanced"]:
            raise ValueError("there are no obstacles, as every frame has almost no readings")
        raise ValueError(f"no cloud could be placed, so there are no obstacles: {unplaced}")
    if wanted(POINTS) and POINTS not in logged:
        raise ValueError(f"no cloud could be placed: {unplaced}. For the depth images alone, give --no-cloud")
    counts["unpaired"] = inbox.matcher.unpaired
    return counts
