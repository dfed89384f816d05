"""Raw depth from a RealSense camera or recording, which is opened again whenever it is lost."""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.optional import pyrealsense2
from ..geometry.camera import Camera
from .messages.camera_info import pinhole_info
from .messages.images import Fields
from .units import to_metres

LOST = 3.0  # seconds without a frame. An unplugged camera raises no error here; it just stops.
WAIT_MS = 100


@dataclass(frozen=True)
class Reading:
    pixels: Array  # uint16 millimetres, or float32 metres where the device has another unit
    info: Fields
    stamp: int | None  # nanoseconds on the host's clock, if the camera keeps that


def connected_devices() -> list[Any]:
    return list(pyrealsense2("realsense_node").context().query_devices())


def choose_device(devices: Collection[Any], serial: str) -> Any:
    """By serial number; or the only one, if that is empty."""
    rs = pyrealsense2("realsense_node")
    found = {
        each.get_info(rs.camera_info.serial_number): each
        for each in devices
        if each.supports(rs.camera_info.serial_number)
    }
    if not found:
        raise ValueError("no RealSense camera is connected")
    # A launch file turns 012345 into a number, and realsense-ros taught people to write _012345.
    matches = [each for number, each in found.items() if not serial or number.lstrip("0") == serial.lstrip("_0")]
    if len(matches) != 1:
        cause = (
            f"no RealSense camera has the serial number {serial}" if serial else "set left_serial to choose a camera"
        )
        raise ValueError(f"{cause}; connected: {', '.join(sorted(found))}")
    return matches[0]


def open_recording(path: Path) -> Any:
    try:
        return pyrealsense2("realsense_node").context().load_device(str(path))
    except RuntimeError as error:
        raise ValueError(f"{path} is not a RealSense recording that can be played: {error}") from error


class DepthStream:
    """`mode` is (width, height, frames per second); a 0 takes what the device has."""

    def __init__(self, find_device: Callable[[], Any], mode: tuple[int, int, int]) -> None:
        self._rs, self._find_device, self._mode = pyrealsense2("realsense_node"), find_device, mode
        self._device: Any = None
        self._sensor: Any = None
        self._frames: Any = None
        self._unit, self._heard_at = 0.001, 0.0
        self.ended = False  # a recording has just played to its end

    def read(self) -> Reading | None:
        """The next frame, or None for a moment without one. ValueError says why there will be none for now."""
        try:
            if self._sensor is None:
                self._open()
            arrived, frame = self._frames.try_wait_for_frame(WAIT_MS)
            if arrived:
                self._heard_at = time.monotonic()
                return self._reading(frame)
            if (
                self._device.is_playback()
                and self._device.as_playback().current_status() == self._rs.playback_status.stopped
            ):
                self.close()
                self.ended = True
            elif time.monotonic() - self._heard_at > LOST:
                raise RuntimeError("it stopped sending frames")
        except RuntimeError as error:  # all of the SDK's errors
            self.close()
            raise ValueError(f"lost the RealSense camera, and trying again: {error}") from error
        return None

    def close(self) -> None:
        sensor, self._sensor = self._sensor, None
        for step in (sensor.stop, sensor.close) if sensor else ():
            with suppress(RuntimeError):
                step()
        self._device = None

    def _open(self) -> None:
        rs, self._device, self.ended = self._rs, self._find_device(), False
        offers = [
            (sensor, profile.as_video_stream_profile())
            for sensor in self._device.query_sensors()
            for profile in sensor.get_stream_profiles()
            if (profile.stream_type(), profile.format()) == (rs.stream.depth, rs.format.z16)
        ]
        modes = [(profile.width(), profile.height(), profile.fps()) for _, profile in offers]
        fitting = [
            k
            for k, mode in enumerate(modes)
            if all(wish in (0, has) for wish, has in zip(self._mode, mode, strict=True))
        ]
        if not fitting:
            listed = ", ".join("{}x{} at {}".format(*mode) for mode in sorted(set(modes))) or "none"
            raise ValueError("the device has no depth mode {}x{} at {} Hz; it has: ".format(*self._mode) + listed)
        sensor, profile = offers[max(fitting, key=lambda k: (offers[k][1].is_default(), modes[k][2] == 30, modes[k]))]
        self._unit = sensor.get_option(rs.option.depth_units) if sensor.supports(rs.option.depth_units) else 0.001
        self._frames, self._heard_at = rs.frame_queue(2, keep_frames=True), time.monotonic()
        sensor.open(profile)
        self._sensor = sensor
        sensor.start(self._frames)

    def _reading(self, frame: Any) -> Reading:
        lens = frame.get_profile().as_video_stream_profile().get_intrinsics()
        unit = float(f"{frame.as_depth_frame().get_units() or self._unit:.6g}")  # the SDK holds it as a float32
        pixels = np.array(frame.get_data())
        if unit != 0.001:  # whole millimetres would throw a finer unit away
            pixels = np.where(pixels > 0, to_metres(pixels, unit), np.float32(np.nan))
        domains = self._rs.timestamp_domain
        on_host = frame.get_frame_timestamp_domain() in (domains.global_time, domains.system_time)
        stamp = round(frame.get_timestamp() * 1e6) if on_host and not self._device.is_playback() else None
        return Reading(
            pixels, pinhole_info(Camera(lens.fx, lens.fy, lens.ppx, lens.ppy), (lens.width, lens.height)), stamp
        )
