"""The measures of `depth-enhance evaluate` that take one camera at a time."""

import argparse
import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ..common.checks import error_context
from ..enhance.enhancer import SOLVERS, Enhancer
from ..evaluate.floors import obstacles_kept
from ..evaluate.isotropy import SHAPE, faint_ridges, weave
from ..evaluate.librealsense import Filters
from ..evaluate.pictures import write_comparison
from ..evaluate.real import LIT, Figures, Filter, against_truth, still_errors
from ..evaluate.scenes import STEREO
from ..formats.files.depth_files import depth_paths
from ..formats.files.truth import read_depth, read_recording
from ..geometry.camera import Camera
from ..geometry.rig import Rig
from ..sensor.model import Sensor
from .progress import Progress

METHODS = ("input", "librealsense", *SOLVERS)
Rows = Iterator[tuple[str, str, Figures]]  # scene, method and figures
NewFilter = Callable[[str, Camera | None, tuple[int, ...]], Filter]  # by method, camera and shape


def _new_filter(sensor: Sensor, temporal: bool, method: str, camera: Camera | None, shape: tuple[int, ...]) -> Filter:
    """Without `temporal`, the camera's lens makes no difference."""
    if method == "input":
        return lambda depth: depth
    if method == "librealsense":
        return Filters(shape, temporal)
    rig = Rig.single(camera or Camera(shape[1], shape[1], shape[1] / 2, shape[0] / 2))
    enhancer = Enhancer(sensor if camera else sensor.without_bias(), rig, method, temporal)
    return lambda depth, *amplitude: enhancer.enhance_all([depth], amplitudes=amplitude or None).depths[0]


def _truth(args: argparse.Namespace, methods: list[str], new: NewFilter) -> Rows:
    for recording in [read_recording(Path(folder)) for folder in args.scenes]:
        filters = {method: new(method, recording.camera, recording.frames[0]().shape) for method in methods}
        if recording.amplitudes and "grid" in methods:
            filters[LIT] = new("grid", recording.camera, recording.frames[0]().shape)
        scores = []
        with error_context(recording.name):
            for frame in against_truth(recording, filters, args.temporal):
                scores.append(frame[0])
        if args.maps:
            write_comparison(args.maps / f"{recording.name}.png", recording.camera, frame[1], frame[2])
        yield from ((recording.name, method, _mean([each[method] for each in scores])) for method in filters)


def _still(args: argparse.Namespace, methods: list[str], new: NewFilter) -> Rows:
    if len(images := _images(args)) % 2:
        raise ValueError("--measure still takes the images in pairs, but their number is odd")
    for paths in zip(images[::2], images[1::2], strict=True):
        raw = [read_depth(path) for path in paths]
        with error_context(" and ".join(map(str, paths))):
            if raw[0].shape != raw[1].shape:
                raise ValueError("their sizes differ")
            for method in methods:
                yield paths[0].stem, method, still_errors(raw, [new(method, None, z.shape)(z) for z in raw])


def _images(args: argparse.Namespace) -> list[Path]:
    return [each for path in map(Path, args.scenes) for each in (depth_paths(path) if path.exists() else [path])]


def _weave(args: argparse.Namespace, methods: list[str], new: NewFilter) -> Rows:
    for path in _images(args):
        frame = read_depth(path)
        with error_context(path):
            yield from ((path.stem, m, {"weave": weave(frame, partial(new, m, None, frame.shape))}) for m in methods)


def _obstacles(args: argparse.Namespace, methods: list[str], new: NewFilter) -> Rows:
    for path in _images(args):
        frame = read_depth(path)
        with error_context(path):
            for method in methods:
                rows = obstacles_kept(frame, partial(new, method, None, frame.shape), args.seed)
                yield from ((f"{path.stem} {kind}", method, figures) for kind, figures in rows)


def _faint(args: argparse.Namespace, methods: list[str], new: NewFilter) -> Rows:
    for method in methods:
        sensor, rng = simulated_sensor(args.sensor or "stereo"), np.random.default_rng(args.seed)
        yield "ridges", method, faint_ridges(sensor, partial(new, method, None, SHAPE), rng)


MEASURES = {"truth": _truth, "still": _still, "obstacles": _obstacles, "weave": _weave, "faint": _faint}


def simulated_sensor(name: str) -> Sensor:
    sensor = STEREO if name == STEREO.name else Sensor.load(name)
    if sensor.auto:
        raise ValueError("--sensor is the one to simulate here, so it cannot be auto; pass --auto to have it estimated")
    return sensor.without_bias()


def run_measure(args: argparse.Namespace, measure: str) -> int:
    simulates = measure == "faint"
    if simulates == bool(args.scenes):
        raise ValueError(f"--measure {measure} " + ("takes no scenes" if simulates else "needs real depth to measure"))
    if others := set(args.methods or ()) - {*METHODS, "all"}:
        raise ValueError(f"--measure {measure} compares {', '.join(METHODS)}, but not {', '.join(sorted(others))}")
    if args.auto or not simulates:
        sensor = Sensor.load("auto" if args.auto else args.sensor or "auto")
    else:
        sensor = simulated_sensor(args.sensor or "stereo")
    chosen = METHODS if "all" in (args.methods or ()) else args.methods or ("librealsense", "grid")
    methods, rows = list(dict.fromkeys(["input", *chosen])), []
    with Progress(0, "run") as progress, np.errstate(invalid="ignore", divide="ignore"):
        if "librealsense" in methods and "librealsense" not in (args.methods or ()):
            try:
                Filters((2, 2))
            except ValueError as error:
                methods.remove("librealsense")
                progress.warn(f"left out: {error}")
        for row in MEASURES[measure](args, methods, partial(_new_filter, sensor, args.temporal)):
            rows.append(row)
            progress.step()
    if not rows:
        raise ValueError(f"{', '.join(args.scenes)} holds no depth images")
    if len(rows) > len(methods) and measure != "truth":
        rows += [("mean", method, _mean([row[2] for row in rows if row[1] == method])) for method in methods]
    if measure == "truth" and "librealsense" in methods:
        peer = {scene: figures["shape_mm"] for scene, method, figures in rows if method == "librealsense"}
        rows = [(scene, method, each | {"shape_ratio": each["shape_mm"] / peer[scene]}) for scene, method, each in rows]
    if args.json:
        results = [{"scene": scene, "method": method} | figures for scene, method, figures in rows]
        print(json.dumps({"measure": measure, "sensor": sensor.name, "results": results}, indent=1))
    else:
        widths = {key: max(len(key) + 1, 15) for _, _, figures in rows for key in figures}
        print(f"{'scene':20}{'method':14}" + "".join(key.rjust(width) for key, width in widths.items()))
        for scene, method, figures in rows:
            cells = (f"{figures.get(key, np.nan):{width}.3f}" for key, width in widths.items())
            print(f"{scene:19} {method:14}" + "".join(cells))
    return 0


def _mean(scores: list[Figures]) -> Figures:
    keys = dict.fromkeys(key for each in scores for key in each)
    return {key: float(np.mean([each[key] for each in scores if key in each])) for key in keys}
