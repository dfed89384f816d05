"""The files that each frame becomes."""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

from ...evaluate.pictures import write_comparison
from ...formats.files.depth_files import write_pixels
from ...formats.files.intrinsics import write_intrinsics
from ...formats.files.pairing import Group
from ...formats.messages.clouds import write_cloud
from ...formats.units import to_units
from ...stream.outputs.cloud import build_cloud, joint_parts, low_obstacles, obstacle_cloud, own_part
from ...stream.pipeline.pipeline import Enhanced
from ...stream.settings.parameters import Settings

Plan = dict[tuple[str, int], Path]  # where each product of a frame goes, by kind and camera


def plan_of(group: Group, frame: str, settings: Settings, args: argparse.Namespace, one_lens: bool) -> Plan:
    """With `one_lens`, each camera has the same in all frames."""
    first = min(group)
    plan = {("cloud", first): args.output / f"{frame}.{args.cloud}"} if args.cloud != "none" else {}
    clouds = ["points", "clearing"] if args.camera_clouds else []
    clouds += ["obstacles", "low_obstacles"] if settings.cloud_obstacle_height else []
    for camera in group:
        side = f"_{settings.names[camera]}" if settings.names[1:] else ""
        plan["depth", camera] = args.output / f"{frame}{side}.{args.format}"
        for kind in clouds:
            plan[kind, camera] = args.output / f"{frame}{side}_{kind}.{'pcd' if args.cloud == 'pcd' else 'ply'}"
        if args.sigma:
            plan["sigma", camera] = args.output / f"{frame}{side}_sigma.tiff"
        if settings.decimate > 1:
            plan["intrinsics", camera] = args.output / f"{'' if one_lens else f'{frame}_'}intrinsics{side}.yaml"
    return plan if args.no_picture else plan | {("picture", first): args.output / f"{frame}_comparison.png"}


def check_plans(plans: list[Plan], inputs: set[Path], overwrite: bool) -> None:
    for path, count in Counter(path for plan in plans for path in plan.values()).items():
        if count > 1 and path.suffix != ".yaml":
            raise ValueError(f"{count} inputs share the name {path.stem}; give each folder a run of its own")
        if path.resolve() in inputs:
            raise ValueError(f"{path} is one of the inputs; choose another folder")
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists already; choose another folder, or pass --overwrite")


def write_frame(enhanced: Enhanced, plan: Plan) -> None:
    settings = enhanced.settings
    for (kind, camera), path in plan.items():
        if kind == "cloud" and (parts := joint_parts(enhanced)):
            write_cloud(path, build_cloud(list(parts.values()), settings))
        if (view := enhanced.views.get(camera)) is None:
            continue
        if kind == "depth":
            rounded = path.suffix == ".png"
            write_pixels(path, to_units(view.depth, settings.depth_scale) if rounded else view.with_infinities())
        elif kind in ("points", "clearing"):
            write_cloud(path, build_cloud([own_part(enhanced, camera)], settings, kind == "clearing"))
        elif kind == "obstacles" and camera in enhanced.grounds:
            write_cloud(path, obstacles := obstacle_cloud(enhanced, camera))
            write_cloud(plan["low_obstacles", camera], low_obstacles(enhanced, camera, obstacles))
        elif kind == "sigma":
            write_pixels(path, view.sigma())
        elif kind == "intrinsics":
            write_intrinsics(
                path,
                view.info() | ({} if view.camera.distortion else {"d": [0.0] * 5, "distortion_model": "plumb_bob"}),
            )
        elif kind == "picture":
            before = np.where(np.isnan(view.depth) | ~(view.raw() > 0), np.nan, view.raw())
            write_comparison(path, view.camera, {"before": before, "after": view.depth})
