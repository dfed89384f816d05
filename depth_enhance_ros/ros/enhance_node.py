"""The node that enhances depth images and publishes the cloud."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy
from sensor_msgs import msg
from std_srvs.srv import Trigger

from ..stream.compiling.parallel import compiling_in_parallel
from ..stream.compiling.warm_up import warm_up
from ..stream.matching.inbox import Inbox, Job
from ..stream.matching.pairing import SECOND
from ..stream.outputs.messages import POINTS, Outputs, output_topics
from ..stream.pipeline.pipeline import Pipeline
from ..stream.placement.cameras import needs_transforms
from ..stream.settings.parameters import Settings
from ..stream.settings.setup import Setup
from .health import Health
from .inputs import CameraInputs
from .listener import CHECK_PERIOD
from .parameters import declare
from .running import QUIET, BaseNode, run
from .sender import Sender
from .transforms import TransformListener
from .worker import Worker

LONGEST_WAIT = SECOND  # for a missing camera, colour or transform, when no later image comes to end the wait
RESEND_WAIT = 8 * SECOND  # for reliable cameras: Fast DDS resends what a burst has lost in rounds of three seconds


class EnhanceNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("enhance_node")
        settings = declare(self, Settings(), self._change)
        setup, self._sender, self._health = Setup.load(settings), Sender(), Health()
        self._outputs = Outputs(self._sender.room)
        self._inbox = Inbox(settings, self.log_throttled)
        self._cameras = [CameraInputs(self, camera, self._inbox, self._submit) for camera in range(len(settings.names))]
        topics = [each.images.topic for each in self._cameras], [each.color_topic for each in self._cameras]
        self._pipeline = Pipeline(setup, *topics, self._inform)
        self._kinds = output_topics(settings.names)
        # Few clouds are queued, as each takes tens of megabytes.
        self._outputs_by_topic = {
            topic: self.reliable_publisher(getattr(msg, kind), topic, 2 if topic == POINTS else 5)
            for topic, kind in self._kinds.items()
        }
        self._diagnostics = self.reliable_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/save_corrections", self._save_corrections)
        self.create_service(Trigger, "~/save_sensor", self._save_sensor)
        self._cloud_frame: str | None = None
        self._transforms: TransformListener | None = None
        self._listen_to_transforms(settings)
        self._worker = Worker(self._prepare, self._work, self._reject)
        self.every(CHECK_PERIOD, self._listen)
        self.every(1.0, self._report)

    def stop(self) -> bool:
        return self._worker.stop()

    def _inform(self, message: str) -> None:
        self.get_logger().info(message)

    def _listen_to_transforms(self, settings: Settings) -> None:
        if self._transforms is None and (needs_transforms(settings) or settings.cloud_color):
            try:
                self._transforms = TransformListener(self, self._take_transforms)
            except ValueError as error:  # colour that is aligned to the depth does without
                (self.log_throttled if needs_transforms(settings) else self._inform)(str(error))

    def _take_transforms(self, transforms: Any, static: bool) -> None:
        self._submit(self._inbox.add_transforms(transforms, static))

    def _change(self, parameters: dict[str, Any]) -> None:
        self._pipeline.setup = self._pipeline.setup.changed(parameters)
        self._inbox.settings = self._pipeline.setup.settings
        self._listen_to_transforms(self._inbox.settings)

    def _save_corrections(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        def save(path: Path, overwrite: bool) -> str:
            self._pipeline.save_corrections(path, overwrite)
            return f"saved; the parameter corrections:={path} applies them"

        return self._save(save, self._pipeline.setup.settings.corrections, "corrections", response)

    def _save_sensor(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        def save(path: Path, overwrite: bool) -> str:
            return "saved " + " and ".join(map(str, self._pipeline.save_estimates(path, overwrite)))

        return self._save(save, self._pipeline.setup.settings.save_sensor, "sensor", response)

    def _save(
        self, save: Callable[[Path, bool], str], given: str, stem: str, response: Trigger.Response
    ) -> Trigger.Response:
        """Only a file that the user named is overwritten."""
        path = Path(given or time.strftime(f"{stem}_%Y%m%d_%H%M%S.yaml")).expanduser().absolute()
        try:
            response.success, response.message = True, save(path, bool(given))
        except ValueError as error:
            response.success, response.message = False, str(error)
        self._inform(response.message)
        return response

    def _prepare(self) -> None:
        self._inform("loading kernels; the first start compiles them, which can take a minute")
        setup = self._pipeline.setup
        with compiling_in_parallel(len(setup.sensors) if setup.settings.method == "grid" else 0):
            warm_up(setup)
        self._health.output_at = time.monotonic()
        topics = " and ".join(camera.images.topic for camera in self._cameras)
        self._inform(f"ready: {setup.settings.method} with sensor '{setup.sensors[0].name}' on {topics}")

    def _listen(self) -> None:
        for camera in self._cameras:
            camera.adapt(self._worker.ready.is_set())
        reliable = all(each.images.has_publisher and not each.images.best_effort for each in self._cameras)
        now = time.monotonic_ns()
        self._submit(self._inbox.expire(now - LONGEST_WAIT, now - (RESEND_WAIT if reliable else LONGEST_WAIT)))

    def _submit(self, jobs: list[Job]) -> None:
        for job in jobs:
            self._worker.submit(job, frozenset(job.images))

    def _work(self, job: Job) -> None:
        started = time.monotonic()
        enhanced = self._pipeline.process(job)
        for topic, fields in self._outputs.messages(enhanced, self._pipeline.setup.settings, self._wanted):
            self._sender.send(self._outputs_by_topic[topic], self._kinds[topic], fields)
        self._health.done(job.arrival / SECOND, started, self._pipeline.agreement.worst, enhanced.warnings)
        for cause in enhanced.skipped:
            self._reject(cause)
        for warning in enhanced.warnings:
            self.log_throttled(warning)
        if enhanced.cloud_header and (frame := enhanced.cloud_header["frame_id"]) != self._cloud_frame:
            self._cloud_frame = frame
            self._inform(f"the cloud is in the frame '{frame}': make that rviz2's fixed frame, as frame:={frame} does")

    def _wanted(self, topic: str) -> bool:
        publisher = self._outputs_by_topic[topic]
        latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        return latched or publisher.get_subscription_count() > 0

    def _reject(self, cause: str) -> None:
        self._health.failed(cause)
        self.log_throttled(f"frame skipped: {cause}", error=True)

    def _report(self) -> None:
        ready = self._worker.ready.is_set()
        concerns = self._concerns() if ready else ["compiling kernels"]
        for concern in concerns if ready else ():
            self.log_throttled(concern)
        if self._inbox.by_arrival:  # which the log has said once
            concerns.append("stamps are zero or repeat, so images go by their time of arrival")
        counts = {
            "received": sum(camera.images.count for camera in self._cameras),
            "lost": sum(camera.losses.total for camera in self._cameras),
            "dropped": self._worker.dropped,
            "unpaired": self._inbox.unpaired,
        }
        name = f"{self.get_fully_qualified_name()}: depth"
        status = self._health.status(name, concerns, counts, self._pipeline.corrections(), self._pipeline.estimates())
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)
        if self._transforms:
            self._transforms.follow_moving(self._inbox.needs_moving_transforms())

    def _concerns(self) -> list[str]:
        if time.monotonic() - self._health.output_at < QUIET:
            if not self._health.processed:  # it has only just started
                return []
            return [concern for camera in self._cameras for concern in camera.concerns()] or self._pair_concerns()
        if awaited := [topic for camera in self._cameras for topic in camera.awaited()]:
            return ["waiting for " + ", ".join(awaited)]
        if self._health.fault():
            return []
        if self._worker.busy:
            return ["busy with one frame, perhaps compiling kernels for a new setting"]
        if self._cameras[1:] and not self._inbox.settings.cameras:
            return ["waiting for a left and a right image with stamps within max_skew"]
        return ["waiting for the next image"]

    def _pair_concerns(self) -> list[str]:
        paired = [each for camera, each in enumerate(self._cameras) if not self._inbox.alone(camera)]
        if not paired:
            return ["the two cameras' stamps are more than max_skew apart, so each is enhanced alone"]
        if len(paired) < len(self._cameras):
            return [
                f"the {paired[0].name} camera is silent on {paired[0].images.topic}, so the other is enhanced alone"
            ]
        return []


def main() -> int:
    return run(EnhanceNode)


if __name__ == "__main__":
    sys.exit(main())
