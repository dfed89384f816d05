"""depth-enhance files: depth images in; depth, clouds and pictures out."""

from .command import add_arguments, run

__all__ = ["add_arguments", "run"]
