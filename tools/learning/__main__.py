"""Learn the package's .npz files from nothing. It needs PyTorch, and the data that docs/method.md names.

    python -m tools.learning --scenes MIDDLEBURY_FOLDER... --noise FIRST.png SECOND.png --noise ...

Each file has a seed of its own, so it comes out the same alone as with the others.
"""

import argparse
import warnings
from pathlib import Path

import cv2
import numpy as np
import torch

from depth_enhance_ros.enhance.grid.metric import LEARNED as METRICS
from depth_enhance_ros.estimation.local_noise import LEARNED as NOISE

from . import metric, noise
from .training import Data, save

# The examples and the optimiser's steps.
EFFORT = {"white": (5000, 16_000), "guide": (1500, 3000), "coarse": (4000, 16_000), "local_noise": (7000, 30_000)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=list(EFFORT), default=list(EFFORT))
    parser.add_argument("--scenes", nargs="*", type=Path, default=[], help="folders in the Middlebury layout")
    parser.add_argument("--noise", nargs=2, type=Path, action="append", default=[], help="two still frames of a D415")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the examples and steps, for a trial")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="instead of the package's own files")
    args = parser.parse_args()
    torch.set_num_threads(1)  # the tensors are too small to gain from more
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    warnings.simplefilter("ignore", RuntimeWarning)  # of NaN, which marks missing pixels
    for name in args.only:
        seed, (examples, steps) = list(EFFORT).index(name), (int(each * args.effort) for each in EFFORT[name])
        torch.manual_seed(seed)
        data = Data(np.random.default_rng(seed), args.scenes, args.noise)
        print(f"{name}: {examples} examples, {steps} steps", flush=True)
        arrays = noise.learn(data, examples, steps) if name == NOISE.stem else metric.learn(name, data, examples, steps)
        save((args.output or (NOISE.parent if name == NOISE.stem else METRICS)) / f"{name}.npz", arrays)


main()
