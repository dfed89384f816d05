"""depth-enhance evaluate: how near each method comes to known depth from a simulated sensor or a real one."""

import argparse
import json
import re
from pathlib import Path

from ..common.arrays import Depth
from ..common.limits import check_image_size
from ..evaluate.comparison import compare, means, table
from ..evaluate.contenders import CONTENDERS, SLOW
from ..evaluate.pictures import write_comparison
from ..evaluate.scenes import SOLIDS, Scene, simulated
from ..formats.files.middlebury import read_scene
from ..formats.files.truth import has_truth
from .evaluate_cameras import MEASURES, run_measure, simulated_sensor
from .progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenes",
        nargs="*",
        metavar="SCENE",
        help=f"Middlebury folders, or {', '.join(SOLIDS)} (default: those); folders of real depth with truth; "
        "or, for still, obstacles and weave, images in millimetres",
    )
    parser.add_argument("--measure", choices=["simulated", *MEASURES], help="default: simulated or truth, by SCENE")
    parser.add_argument("--sensor", help="preset, file or stereo to simulate (default paper) or assume (default auto)")
    parser.add_argument("--auto", action="store_true", help="tell grid and rows nothing of the simulated sensor")
    parser.add_argument("--single", action="store_true", help="have grid and rows enhance each view without the other")
    parser.add_argument("--temporal", action="store_true", help="truth: let the methods use earlier frames")
    parser.add_argument("--noise", choices=("gaussian", "laplacian"), default="gaussian")
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=[*CONTENDERS, "all"],
        help=f"default: all that are installed, but for the slow {', '.join(SLOW)}",
    )
    parser.add_argument("--size", type=parse_size, default=(640, 480), help="of the simulated scenes (default 640x480)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--maps", type=Path, metavar="FOLDER", help="write each scene's error maps here")


def parse_size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)x(\d+)", text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a size such as 640x480")
    return int(match[1]), int(match[2])


def load_scene(name: str, size: tuple[int, int]) -> Scene:
    check_image_size(*size)
    if Path(name).is_dir():
        return read_scene(Path(name))
    if name not in SOLIDS:
        raise ValueError(f"'{name}' is neither a folder nor one of the simulated scenes {', '.join(SOLIDS)}")
    return simulated(name, size)


def run(args: argparse.Namespace) -> int:
    measure = args.measure or ("truth" if any(has_truth(Path(name)) for name in args.scenes) else "simulated")
    if args.temporal and measure != "truth":
        raise ValueError("--temporal is for folders of real depth with truth, which are sequences")
    if measure != "simulated":
        return run_measure(args, measure)
    sensor = simulated_sensor(args.sensor or "paper")
    scenes = [load_scene(name, args.size) for name in args.scenes or SOLIDS]
    named = [name for name in args.methods or () if name != "all"]
    chosen = CONTENDERS if "all" in (args.methods or ()) else named or [name for name in CONTENDERS if name not in SLOW]
    methods, scores = list(dict.fromkeys(["input", *chosen])), []
    with Progress(len(scenes) * len(methods), "run") as progress:

        def unavailable(method: str, cause: str) -> None:
            if method in named:
                raise ValueError(cause)
            progress.warn(f"left out: {cause}")

        for scene in scenes:
            depths: dict[str, Depth] = {}
            for score, depth in compare(
                scene, sensor, methods, args.noise == "laplacian", args.seed, unavailable, args.auto, args.single
            ):
                scores.append(score)
                depths |= {} if depth is None else {score.method: depth}
                progress.step()
            if args.maps:
                write_comparison(args.maps / f"{scene.name}.png", scene.rig.cameras[0], depths, scene.truth[0])
    if args.json:
        results = {"results": [vars(score) for score in scores], "means": [vars(score) for score in means(scores)]}
        print(json.dumps({"sensor": sensor.name, "noise": args.noise, "seed": args.seed} | results, indent=1))
    else:
        print(table(scores + (means(scores) if scenes[1:] else [])))
    return 0
