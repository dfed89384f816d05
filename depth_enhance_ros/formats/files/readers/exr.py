"""OpenEXR, by way of its own library."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....common.arrays import Array
from ....common.limits import check_image_size
from ....common.optional import require
from .stack import Stack, check_array_size, choose_depth, decoding

GREY = ["B", "G", "R"]


class _Layer(NamedTuple):
    part: int
    channels: list[str]  # one, or the three of a grey image


def open_exr(path: Path) -> Stack:
    return Stack(1, lambda _: _read(path))


def _read(path: Path) -> Array:
    library = require("OpenEXR", "reading EXR", "pip install OpenEXR")
    with decoding("EXR"):
        headers = [part.header for part in library.File(str(path), header_only=True).parts]
    for header in headers:
        for window in ("dataWindow", "displayWindow"):
            check_image_size(*_size(header[window]))
        check_array_size((len(headers), len(header["channels"]), *_size(header["dataWindow"])), 4)
    layers = _layers(headers)
    if not layers:
        raise ValueError("it has neither a channel called Z or depth, nor a grey image")
    layer = layers[choose_depth(layers, layers, "channels")]
    with decoding("EXR"):
        channels = library.File(str(path), separate_channels=True).channels(layer.part)
        pixels = np.dstack([channels[name].pixels for name in layer.channels])
        return _displayed(pixels, headers[layer.part])


def _layers(headers: list[dict[str, Any]]) -> dict[str, _Layer]:
    """What could be depth, by name. ViewLayer.Depth.Z is ViewLayer.Depth, and the Z of a normal is left out."""
    layers = {}
    for part, header in enumerate(headers):
        groups: dict[str, dict[str, str]] = {}
        for channel in header["channels"]:
            group, _, component = channel.name.rpartition(".")
            groups.setdefault(group, {})[component.upper()] = channel.name
        for group, components in groups.items():
            components.pop("A", None)
            name = group or header.get("name", "")
            if components.keys() >= set(GREY):
                layers[name or "RGB"] = _Layer(part, [components.pop(each) for each in GREY])
            is_vector = components.keys() >= {"X", "Y"} or components.keys() >= {"U", "V"}
            if name and is_vector:
                continue
            for channel in components.values():
                # A pass of one channel is called by its own name, as Blender's Mist.Z is.
                is_pass = name and name not in layers and re.fullmatch(r"(.*\.)?[RVYZ]", channel)
                layers[name if is_pass else channel] = _Layer(part, [channel])
    return layers


def _size(window: Any) -> tuple[int, int]:
    (left, top), (right, bottom) = window
    return int(right) - int(left) + 1, int(bottom) - int(top) + 1


def _displayed(pixels: Array, header: dict[str, Any]) -> Array:
    """The whole image, for which the intrinsics hold. The stored pixels may be a part of it, or reach beyond it."""
    width, height = _size(header["displayWindow"])
    left, top = (int(each) for each in header["dataWindow"][0] - header["displayWindow"][0])
    image = np.zeros((height, width, pixels.shape[2]), pixels.dtype)
    target = image[max(top, 0) :, max(left, 0) :]
    source = pixels[max(-top, 0) :, max(-left, 0) :]
    rows, columns = np.minimum(target.shape[:2], source.shape[:2])
    target[:rows, :columns] = source[:rows, :columns]
    return image
