"""What removing a real camera's warp gains on frames that it was not fitted to, and what it costs.

The folders hold depth images in millimetres, in the order in which they were taken.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.calibrate.capture import with_nan
from depth_enhance_ros.calibrate.walk import Walk, flatness_of
from depth_enhance_ros.common.arrays import Depth
from depth_enhance_ros.enhance.refine.warp.cells import CELLS, cell_rays, cells_of
from depth_enhance_ros.enhance.refine.warp.equations import evidence_of
from depth_enhance_ros.enhance.refine.warp.planes import NONE, find_planes, tolerance_of
from depth_enhance_ros.formats.files.depth_files import depth_paths, read_metres
from depth_enhance_ros.formats.files.intrinsics import read_intrinsics
from depth_enhance_ros.formats.messages.camera_info import camera_of

from .timing import enhancing, take_turns

AUTO = Sensor.load("auto")
FARTHEST, SAME_SURFACE = 4.0, 0.05  # metres; a share of the depth
TIMED = 120, 1200  # frames: those in which the first warp is found, and all


def frames_in(folder: Path) -> list[Depth]:
    return [with_nan(read_metres(path)[0]) for path in depth_paths(folder)]


def calibrated(frames: list[Depth], camera: Camera) -> Sensor:
    walk = Walk()
    for frame in frames:
        walk.offer(frame, camera)
    return replace(AUTO, warp=walk.fit().warp if walk.can_fit else None)


def enhanced(frame: Depth, sensor: Sensor, camera: Camera) -> Depth:
    return Enhancer(sensor, Rig.single(camera)).enhance(frame).left


def against_scans(frames: list[Depth], scans: list[Depth], camera: Camera) -> None:
    """Each frame has the warp that all the others give."""
    errors = []
    for k, (frame, scan) in enumerate(zip(frames, scans, strict=True)):
        sensors = AUTO, calibrated(frames[:k] + frames[k + 1 :], camera)
        gaps = np.abs(np.array([frame, *(enhanced(frame, sensor, camera) for sensor in sensors)]) - scan)
        counted = (gaps[0] < SAME_SURFACE * scan) & (scan < FARTHEST) & np.isfinite(gaps).all(axis=0)
        errors.append(gaps[:, counted])
    raw, plain, corrected = 1e3 * np.hstack(errors).mean(axis=1, dtype=float)
    print(f"mean error against the scans: {raw:.1f} mm raw, {plain:.1f} enhanced, {corrected:.1f} without the warp")


def flatness(frames: list[Depth], sensor: Sensor, camera: Camera) -> None:
    """The planes are found in the raw depth, which favours leaving the warp in."""
    rays, residuals = cell_rays(camera, frames[0].shape), []
    for frame in frames:
        raw = cells_of(frame)
        tolerance = tolerance_of(raw)
        stages = np.array([raw, *(cells_of(enhanced(frame, each, camera)) for each in (AUTO, sensor))])
        labels = find_planes(np.where(np.isfinite(stages).all(axis=0), raw, np.nan), rays, tolerance)
        found = [evidence_of(cells, rays, labels, tolerance, np.zeros(CELLS)) for cells in stages]
        residuals.append([each.residuals[labels != NONE] for each in found])
    raw_mm, plain, corrected = map(flatness_of, np.hstack(residuals))
    print(f"planes' RMS at 1 m: {raw_mm:.2f} mm raw, {plain:.2f} enhanced, {corrected:.2f} without the warp")


def timing(frames: list[Depth], sensor: Sensor, camera: Camera) -> None:
    options = (AUTO, False), (sensor, False), (AUTO, True)
    enhancers = [Enhancer(each, Rig.single(camera), threads=1, refine=refine) for each, refine in options]
    # Each pass begins one frame later, or `refine` would look at the same few.
    shown = [[frames[(k + k // len(frames)) % len(frames)]] for k in range(TIMED[-1])]
    seconds = take_turns([enhancing(each, shown) for each in enhancers], TIMED[-1], settling=1, cpu=True)
    for count in TIMED:
        plain, applying, learning = seconds[:, :count]
        print(
            f"{count} frames of {1e3 * plain.mean():.2f} ms: applying adds {applying.sum() / plain.sum() - 1:.1%}, "
            f"refine {learning.sum() / plain.sum() - 1:.1%} and at most {1e3 * (learning - plain).max():.1f} ms"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("frames", type=Path, help="of the camera as it is carried")
    parser.add_argument("--intrinsics", required=True)
    parser.add_argument("--scans", type=Path, help="the true depth of each frame")
    parser.add_argument("--others", type=Path, help="other frames of that camera, whose planes are measured")
    parser.add_argument("--time", action="store_true", help="measure the CPU time on one thread")
    args = parser.parse_args()
    camera, frames = camera_of(read_intrinsics(args.intrinsics)), frames_in(args.frames)
    sensor = calibrated(frames, camera)
    print(f"a warp of up to {1e3 * sensor.warp.largest:.1f} mm at 1 m" if sensor.warp else "no warp")
    if args.scans:
        against_scans(frames, frames_in(args.scans), camera)
    if args.others:
        flatness(frames_in(args.others), sensor, camera)
    if args.time:
        timing(frames, sensor, camera)


if __name__ == "__main__":
    main()
