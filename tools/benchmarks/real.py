"""Flicker, blink, ghosts and time on real frames of one camera, beside librealsense's filters. Each has one thread."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.calibrate.capture import with_nan
from depth_enhance_ros.common.arrays import Depth
from depth_enhance_ros.evaluate.librealsense import Filters
from depth_enhance_ros.evaluate.pictures import write_comparison
from depth_enhance_ros.formats.files.depth_files import read_pixels
from depth_enhance_ros.formats.files.intrinsics import read_intrinsics
from depth_enhance_ros.formats.messages.camera_info import camera_of
from depth_enhance_ros.formats.units import to_metres

from .timing import enhancing, librealsense, take_turns

STEADY, GHOST = 0.05, 6.0  # a share of the depth; standard deviations
SETTLED, TIMED = 5, 40  # frames
FILL = 8  # pixels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frames", nargs="+", type=Path, help="depth images in millimetres, in order")
    parser.add_argument("--sensor", default="auto")
    parser.add_argument("--intrinsics", required=True)
    parser.add_argument("--picture", type=Path, help="save the last frame of each")
    args = parser.parse_args()
    sensor, camera = Sensor.load(args.sensor), camera_of(read_intrinsics(args.intrinsics))
    raw = np.stack([with_nan(to_metres(read_pixels(path), 0.001)) for path in args.frames])
    plain, temporal = (Enhancer(sensor, Rig.single(camera), temporal=on, threads=1) for on in (False, True))
    filled = Enhancer(sensor, Rig.single(camera), temporal=True, fill=FILL, threads=1)
    filters: dict[str, Callable[[Depth], Depth]] = {
        "raw": lambda depth: depth,
        "grid": lambda depth: plain.enhance(depth).left,
        "grid, temporal": lambda depth: temporal.enhance(depth).left,
        "grid, temporal and fill": lambda depth: filled.enhance(depth).left,
        "librealsense, spatial and temporal": Filters(raw.shape[1:], temporal=True),
    }
    plain.enhance(raw[0])  # so that there is an estimate to count ghosts by
    later, last = min(SETTLED, len(raw) // 2), {}
    change, steady = np.abs(np.diff(raw[later:], axis=0)), np.ptp(raw, axis=0) < STEADY * raw[-1]
    print(f"{'':36}{'flicker':>8}{'blink':>8}{'ghosts':>9}")
    for name, run in filters.items():
        out = np.stack([run(frame) for frame in raw])
        flicker = np.nanmean(np.abs(np.diff(out[later:], axis=0))[:, steady]) / change[:, steady].mean()
        blink = np.diff(np.isnan(out[later:]), axis=0).sum() / max(np.diff(np.isnan(raw[later:]), axis=0).sum(), 1)
        blink = np.nan if isinstance(run, Filters) else blink  # which is given the raw frame's holes
        # A ghost is a pixel left far from what the camera reads now.
        ghosts = np.mean((np.abs(out - raw) > GHOST * plain.sensors[0].spread(raw, 0.001))[np.isfinite(raw)])
        print(f"{name:36}{flicker:8.2f}{blink:8.2f}{ghosts:9.2%}")
        last[name] = out[-1]
    frames = [[depth] for depth in raw]
    ours, theirs = take_turns([enhancing(plain, frames), librealsense(frames)], TIMED)
    print(f"grid's time over that of librealsense's spatial filter: {np.median(ours / theirs):.2f}")
    if args.picture:
        write_comparison(args.picture, camera, last)


if __name__ == "__main__":
    main()
