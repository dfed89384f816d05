"""What `strength` trades: noise left against obstacles kept, and the error of real objects' shape and normals."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.evaluate.floors import obstacles_kept
from depth_enhance_ros.evaluate.real import Filter, against_truth
from depth_enhance_ros.formats.files.truth import read_depth, read_recording

STRENGTHS = 0.3, 0.5, 1.0, 1.5
FIGURES = "noise_left", "kept_3_sigma", "kept_4_sigma", "kept_6_sigma"
OF_OBJECTS = "shape_mm", "normal_deg"  # for each folder with truth


def new_filter(strength: float, camera: Camera) -> Filter:
    enhancer = Enhancer(Sensor.load("auto"), Rig.single(camera), strength=strength)
    return lambda depth: enhancer.enhance(depth).left


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frames", nargs="+", type=Path, help="depth images in millimetres, with some floor or wall")
    parser.add_argument("--truth", nargs="*", default=[], type=Path, help="folders of real depth with truth")
    args = parser.parse_args()
    frames, recordings = list(map(read_depth, args.frames)), list(map(read_recording, args.truth))
    print("".join(f"{name:>16}" for name in ("strength", *FIGURES, *OF_OBJECTS * len(recordings))))
    for strength in STRENGTHS:
        new = partial(new_filter, strength, Camera(500, 500, 0, 0))  # the frames state no lens, so take a usual one
        rows = [figures for frame in frames for _, figures in obstacles_kept(frame, new, 0)]
        means = [np.mean([row[name] for row in rows]) for name in FIGURES]
        for each in recordings:
            scored = list(against_truth(each, {"grid": new_filter(strength, each.camera)}, every_frame=False))
            means += [np.mean([errors["grid"][name] for errors, _, _ in scored]) for name in OF_OBJECTS]
        print("".join(f"{each:16.2f}" for each in (strength, *means)), flush=True)


if __name__ == "__main__":
    main()
