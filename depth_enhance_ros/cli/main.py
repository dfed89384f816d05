"""Picks the subcommand, and turns its errors into one line and an exit code."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from ..common.interrupts import interruptible
from ..common.limits import OUT_OF_MEMORY
from ..common.version import package_version

# Each is a module here with `add_arguments(parser)` and `run(args) -> int`, imported only when chosen.
COMMANDS = {
    "bag": "enhance the depth in a recording",
    "files": "enhance depth images, or folders of them",
    "calibrate": "measure a camera's warp, depth scale and noise",
    "compile": "compile all kernels now, for a Docker image or a read-only robot",
    "evaluate": "compare methods on scenes with known depth",
}


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else list(argv)
    parser = argparse.ArgumentParser(prog="depth-enhance", description="Clean depth images and point clouds.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {package_version()}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:
            module = import_module(f"{__package__}.{name}")
            module.add_arguments(command)
    args = parser.parse_args(argv)
    try:
        with interruptible():  # so that unfinished output is cleared away
            return module.run(args)
    except (ValueError, OSError) as error:
        print(f"depth-enhance {args.command}: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print(f"depth-enhance {args.command}: {OUT_OF_MEMORY}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"depth-enhance {args.command}: interrupted", file=sys.stderr)
        return 130
