"""Which cameras there are and how they are placed, whether the user has named them or has a left and a right one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """Tuples go by camera."""

    names: tuple[str, ...]
    poses: tuple[str, ...]  # as they were given, or empty
    pose_parameters: tuple[str, ...]  # which give those
    frame: str  # that those are in; empty is the first camera's
    colored: int  # how many of the first cameras may have a colour image
    description: str
    is_pair: bool = False  # two cameras whose images come out together, and that should see the same
    is_rectified: bool = False  # a pair that is placed by its baseline
