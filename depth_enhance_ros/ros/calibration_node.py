"""The node that takes views and still captures from a depth topic and fits a sensor file to them."""

import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ..calibrate.capture import with_nan
from ..calibrate.collector import Collector
from ..calibrate.fit import calibrate
from ..enhance.refine.refiner import warm_up_refiner
from ..formats.files.calibration import check_free, save
from ..formats.files.captures import CaptureStore
from ..formats.messages.camera_info import info_fields
from ..formats.messages.images import Fields
from ..stream.pipeline.frames import Frame
from ..stream.placement.lenses import lens_of
from ..stream.settings.parameter_set import setting
from ..stream.settings.parameters import InputSettings
from .listener import CHECK_PERIOD, Listener
from .parameters import declare
from .running import QUIET, BaseNode, run
from .worker import Worker

PATIENCE = 3.0  # seconds that ~/capture waits for its frames; after that, two will do
RECENT = 2.0  # frames that came this long before it was called still count then
REMEDY = "set the parameter overwrite to true"


@dataclass(frozen=True)
class CalibrationSettings(InputSettings):
    output: str = setting("sensor.yaml", "The sensor file to write; the report is a PNG beside it")
    overwrite: bool = setting(False, "Replace the files of an earlier fit")
    captures: str = setting(
        "", "Folder of captures and views to add to; empty makes a new one beside the output", fixed=True
    )
    frames: int = setting(10, "Frames in a capture", span=(2, 200), fixed=True)
    hands_free: bool = setting(False, "Capture whenever the scene is still at a new distance")
    distance: float = setting(
        0.0, "Measured metres to the middle of the view for ~/capture; 0 is unknown", span=(0, 100)
    )


class CalibrationNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("calibration_node")
        self._settings = settings = declare(self, CalibrationSettings(), self._change)
        fresh = self._output.with_name(f"{self._output.stem}_captures_{time.strftime('%Y%m%d_%H%M%S')}")
        self._store = CaptureStore(Path(settings.captures or fresh).expanduser().absolute())
        self._collector, self._lock = Collector(settings.frames), threading.Lock()
        self._info: Fields | None = None
        self._frame_at, self._fresh_frames = -RECENT, 0
        self._request: tuple[Future, float] | None = None
        self._status = self.create_publisher(
            String, "~/status", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        )
        self._worker = Worker(
            warm_up_refiner, self._work, lambda cause: self.log_throttled(f"frame skipped: {cause}", error=True)
        )
        self._infos = Listener(self, CameraInfo, "camera_info", self._take_info)
        self._images = Listener(self, Image, "image_rect", self._worker.submit, settings.image_transport)
        # A group of their own, so that frames keep coming while ~/capture waits for them.
        services = MutuallyExclusiveCallbackGroup()
        self.create_service(Trigger, "~/capture", self._on_capture, callback_group=services)
        self.create_service(Trigger, "~/fit", lambda _, reply: self._answer(self._fit, reply), callback_group=services)
        self.create_service(
            Trigger, "~/reset", lambda _, reply: self._answer(self._reset, reply), callback_group=services
        )
        self.every(CHECK_PERIOD, self._tick)
        self.every(QUIET, self._report_silence)
        self._tell(f"ready; captures go to {self._store.folder}; {self._store.walk.advice()}")
        try:
            check_free(self._output, settings.overwrite, REMEDY)
        except ValueError as error:
            self.log_throttled(str(error))

    def stop(self) -> bool:
        return self._worker.stop(10.0)

    @property
    def _output(self) -> Path:
        return Path(self._settings.output or "sensor.yaml").expanduser().absolute()

    def _change(self, parameters: dict[str, Any]) -> None:
        self._settings = self._settings.changed(parameters)

    def _take_info(self, message: CameraInfo) -> None:
        self._info = info_fields(message)

    def _work(self, message: Any) -> None:
        if self._info is None:
            return
        frame = Frame.from_message(message, self._info, self._settings)
        depth, camera = with_nan(frame.depth), lens_of(self._images.topic, frame.info, self._settings.distorted)[0]
        with self._lock:
            if self._store.offer_view(depth, camera):
                self._tell(self._store.walk.advice())
            collector = self._collector
            collector.add(depth, frame.unit)
            self._frame_at, self._fresh_frames = time.monotonic(), self._fresh_frames + 1
            unasked = self._settings.hands_free and not self._request
            if unasked and collector.full and self._store.coverage.is_new(collector.frames[0]):
                self._tell(self._capture(None))

    def _tick(self) -> None:
        self._infos.adapt()
        self._images.adapt()
        if self._request:
            done, asked = self._request
            if (
                self._collector.full and self._fresh_frames >= self._collector.size
            ) or time.monotonic() > asked + PATIENCE:
                done.set_result(None)

    def _silence(self) -> str:
        return ", ".join(filter(None, (self._images.silence(QUIET, "image"), self._infos.silence(float("inf")))))

    def _report_silence(self) -> None:
        if silence := self._silence():
            self.log_throttled(f"waiting for {silence}")

    async def _on_capture(self, _: Any, reply: Any) -> Any:
        self._fresh_frames, self._request = 0, (done := Future(), asked := time.monotonic())
        await done
        self._request = None

        def capture() -> str:
            if self._frame_at < asked - RECENT:
                raise ValueError(
                    f"no usable frames came: waiting for {self._silence() or 'a valid image; see the log'}"
                )
            return self._capture(self._settings.distance or None)

        return self._answer(capture, reply)

    def _capture(self, distance: float | None) -> str:
        if len(self._collector.frames) < 2:
            raise ValueError("the view is moving, frozen or out of range; put the camera down and try again")
        capture = self._collector.capture("", distance)
        self._collector.frames = []
        self._store.add(capture)
        return f"captured {len(capture.frames)} frames; {self._store.coverage.advice()}"

    def _fit(self) -> str:
        check_free(self._output, self._settings.overwrite, REMEDY)
        calibration = calibrate(self._store.read(), self._output.stem, self._store.walk)
        return save(calibration, self._output, self._settings.overwrite, REMEDY)

    def _reset(self) -> str:
        self._collector.frames = []
        moved = self._store.set_aside()
        return f"starting afresh; the old captures are in {moved}" if moved else "there were no captures"

    def _answer(self, action: Callable[[], str], reply: Any) -> Any:
        try:
            with self._lock:
                reply.success, reply.message = True, action()
        except Exception as error:  # a service must answer, and the node live on
            reply.success, reply.message = (
                False,
                str(error) if isinstance(error, ValueError) else f"unexpected {error!r}",
            )
        self._tell(reply.message)
        return reply

    def _tell(self, text: str) -> None:
        self.get_logger().info(text)
        self._status.publish(String(data=text))


def main() -> int:
    return run(CalibrationNode)


if __name__ == "__main__":
    sys.exit(main())
