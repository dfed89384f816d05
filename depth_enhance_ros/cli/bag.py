"""depth-enhance bag: what the node would publish for each recording, with no frame dropped."""

import argparse
from pathlib import Path

from ..formats.bags.writer import STORAGES
from ..stream.settings.parameters import check_namespace
from .batch.run import enhance_bags
from .one_bag import enhance_bag
from .options import INCOMPLETE, add_intrinsics, add_settings, chosen_parameters
from .progress import Progress
from .sources import add_sources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="IN", help="ROS 1 or 2 bags or RealSense recordings")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        required=True,
        help="the ROS 2 bag to create; with several IN, --jobs or --scheduler, a folder for a bag each",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an output if it is a bag")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="enhance N bags at a time on this machine, with Dask")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which must share the files")
    add_sources(parser)
    add_intrinsics(parser)
    parser.add_argument("--keep-input", action="store_true", help="copy the input's topics too")
    parser.add_argument("--sigma", action="store_true", help="write each pixel's expected error")
    parser.add_argument("--no-cloud", action="store_true", help="leave out the cloud, which is most of the size")
    text = "write each camera's cloud in its own frame, and another with its clearing points, for costmaps"
    parser.add_argument("--camera-clouds", action="store_true", help=text)
    parser.add_argument("--namespace", default="", help="of the output topics, and of the node's section in --params")
    parser.add_argument("--storage", choices=STORAGES, default=STORAGES[0])
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    check_namespace("--namespace", args.namespace)
    if args.output.is_symlink() and not args.output.exists():
        raise ValueError(f"{args.output} is a link to {args.output.readlink()}, which does not exist; is it mounted?")
    parameters = chosen_parameters(args)
    if args.inputs[1:] or args.jobs is not None or args.scheduler:
        return enhance_bags(args, parameters)
    with Progress(0, "frame") as progress:
        outcome = enhance_bag(args.inputs[0], args.output, args, parameters, progress)
    print(f"{args.output}: {outcome.summary}")
    return 0 if outcome.whole else INCOMPLETE
