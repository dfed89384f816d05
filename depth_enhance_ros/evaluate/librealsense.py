"""librealsense's filters on arrays, by way of its software device."""

from typing import Any

import numpy as np

from ..common.arrays import Array, Depth
from ..common.optional import pyrealsense2
from ..geometry.camera import Camera

# The filters' thresholds count in disparity steps, so they are given the optics that their defaults were made for.
D435_FOCAL, D435_BASELINE_MM = 424.0, 50.0


class SoftwareCamera:
    """A RealSense device that streams whatever depth it is handed."""

    def __init__(self, camera: Camera, shape: tuple[int, ...], unit: float = 0.001, serial: str = "0") -> None:
        rs = self._rs = pyrealsense2("librealsense")
        stream, lens = rs.video_stream(), rs.intrinsics()
        lens.height, lens.width = stream.height, stream.width = shape
        lens.fx, lens.fy, lens.ppx, lens.ppy = camera.fx, camera.fy, camera.cx, camera.cy
        stream.intrinsics, stream.type, stream.fmt, stream.bpp, stream.fps = lens, rs.stream.depth, rs.format.z16, 2, 30
        self.device = rs.software_device()
        self.device.register_info(rs.camera_info.serial_number, serial)
        self.sensor = self.device.add_sensor("Depth")
        self.profile = self.sensor.add_video_stream(stream).as_video_stream_profile()
        self.sensor.add_read_only_option(rs.option.depth_units, unit)
        self.sensor.add_read_only_option(rs.option.stereo_baseline, D435_BASELINE_MM)
        self._unit, self._count = unit, 0

    def send(self, pixels: Array) -> None:
        frame = self._rs.software_video_frame()
        self._count += 1
        frame.profile, frame.frame_number, frame.timestamp = self.profile, self._count, self._count * 1000 / 30
        frame.pixels, frame.stride, frame.bpp, frame.depth_units = pixels, pixels.strides[0], 2, self._unit
        self.sensor.on_video_frame(frame)


class Filters:
    """The advised chain at its defaults, for one camera: to disparity, spatial, perhaps temporal, and back."""

    def __init__(self, shape: tuple[int, ...], temporal: bool = False) -> None:
        rs = pyrealsense2("librealsense")
        self._camera = SoftwareCamera(Camera(D435_FOCAL, D435_FOCAL, shape[1] / 2, shape[0] / 2), shape)
        self._frames = rs.frame_queue(1, keep_frames=True)
        self._camera.sensor.open(self._camera.profile)
        self._camera.sensor.start(self._frames)
        middle: list[Any] = [rs.spatial_filter(), rs.temporal_filter()] if temporal else [rs.spatial_filter()]
        self._chain = [rs.disparity_transform(True), *middle, rs.disparity_transform(False)]

    def __call__(self, depth: Depth) -> Depth:
        known = depth < 65.5
        frame = self.process(self.capture(np.where(known, depth * 1000 + 0.5, 0).astype(np.uint16)))
        millimetres = np.asarray(frame.get_data())
        return np.where(known & (millimetres > 0), millimetres * np.float32(0.001), np.float32(np.nan))

    def capture(self, millimetres: Array) -> Any:
        self._camera.send(millimetres)
        return self._frames.wait_for_frame()

    def process(self, frame: Any) -> Any:
        """The filters alone."""
        for block in self._chain:
            frame = block.process(frame)
        return frame
