"""The node that enhances depth images and publishes the cloud."""

import gc
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy
from sensor_msgs import msg
from std_srvs.srv import Trigger

from ..common.throttle import Throttle
from ..enhance.workers import core_count
from ..formats.messages.images import SECOND
from ..stream.compiling.parallel import compiling_in_parallel
from ..stream.compiling.warm_up import warm_up
from ..stream.matching.inbox import Inbox
from ..stream.matching.jobs import Job
from ..stream.outputs.messages import CLOUD, Outputs, output_topics
from ..stream.pipeline.pipeline import Pipeline
from ..stream.settings.parameters import Settings
from ..stream.settings.setup import Setup
from .changes import Changes
from .compressor import Compressor
from .health import Health
from .inputs import CameraInputs
from .listener import CHECK_PERIOD
from .parameters import declare
from .running import QUIET, BaseNode, run
from .sender import Sender
from .tf_namespace import TfNamespaces
from .transforms import TransformListener
from .worker import Worker


class EnhanceNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("enhance_node")
        settings = declare(self, Settings(), self._change)
        # DDS and the camera's driver need a core. A thread that has to share it adds CPU time, and saves no delay.
        setup = replace(Setup.load(settings), default_threads=max(core_count() - 1, 1))
        self._sender, self._health = Sender(), Health()
        self._outputs = Outputs(self._sender.room)
        self._cameras = [CameraInputs(self, camera, settings, self._take) for camera in range(len(settings.names))]
        topics = {key: topic for camera in self._cameras for key, topic in camera.topics.items()}
        self._inbox, self._pipeline = Inbox(settings, topics), Pipeline(setup, topics, self._inform)
        self._once = Throttle(float("inf"))
        self._kinds = output_topics(settings.names)
        # Few clouds are queued, as each takes tens of megabytes.
        self._outputs_by_topic = {
            topic: self.reliable_publisher(getattr(msg, kind), topic, 2 if kind == CLOUD else 5)
            for topic, kind in self._kinds.items()
        }
        # image_transport looks for it beside the image, wherever that has been remapped to.
        images = [self.resolve_topic_name(f"enhanced/{name}/image_rect") for name in settings.names]
        publishers = [self.reliable_publisher(msg.CompressedImage, f"{each}/compressedDepth", 2) for each in images]
        self._compressor = Compressor(publishers, self._complain)
        self._diagnostics = self.reliable_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/save_corrections", self._save_corrections)
        self.create_service(Trigger, "~/save_sensor", self._save_sensor)
        self._cloud_frame: str | None = None
        self._transforms: TransformListener | None = None
        self._expiry = self.create_timer(1.0, self._expire, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._follow(settings)
        self._changes = Changes(setup, self._apply, self._complain)
        self._worker = Worker(self._prepare, self._work, self._reject)
        self.every(CHECK_PERIOD, self._listen)
        self.every(1.0, self._report)

    def stop(self) -> bool:
        return all([self._worker.stop(), self._changes.stop(), self._compressor.stop()])

    def _inform(self, message: str) -> None:
        self.get_logger().info(message)

    def _complain(self, message: str) -> None:
        self.log_throttled(message, error=True)

    def _follow(self, settings: Settings) -> None:
        """Suit the timer and the subscriptions to the settings."""
        self._expiry.timer_period_ns = round(SECOND * min(max(settings.max_wait / 10, 0.02), CHECK_PERIOD))
        needed = settings.temporal or settings.cloud_frame or settings.cloud_color or settings.names[1:]
        if needed and not (self._transforms or self._inbox.transforms.closed):
            try:
                namespaces = TfNamespaces(self, [each.images.topic for each in self._cameras], settings.tf_namespace)
                self._transforms = TransformListener(self, namespaces, self._inbox.transforms, self._take_transforms)
            except ValueError as error:  # a pose that is missing for want of it gives this as the cause
                self._inbox.transforms.closed = str(error)

    def _take(self, kind: str, camera: int, message: Any) -> None:
        self._submit(self._inbox.add(kind, camera, message, time.monotonic_ns()))

    def _take_transforms(self, transforms: Any, static: bool) -> None:
        self._submit(self._inbox.add_transforms(transforms, static, time.monotonic_ns()))

    def _change(self, parameters: dict[str, Any]) -> None:
        setup = self._changes.wanted.changed(parameters)
        if self._worker.ready.is_set():
            self._changes.request(setup)
        else:
            self._changes.force(setup)
        self._follow(setup.settings)

    def _apply(self, setup: Setup) -> None:
        self._pipeline.setup, self._inbox.settings = setup, setup.settings

    def _save_corrections(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        def save(path: Path, overwrite: bool) -> str:
            self._pipeline.save_corrections(path, overwrite)
            return f"saved; the parameter corrections:={path} applies them"

        return self._save(save, self._changes.wanted.settings.corrections, "corrections", response)

    def _save_sensor(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        def save(path: Path, overwrite: bool) -> str:
            return "saved " + " and ".join(map(str, self._pipeline.save_estimates(path, overwrite)))

        return self._save(save, self._changes.wanted.settings.save_sensor, "sensor", response)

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
        # Each full collection would go through all of numba's objects, and stop the frames for tenths of a second.
        gc.collect()
        gc.freeze()
        self._health.output_at = time.monotonic()
        topics = " and ".join(camera.images.topic for camera in self._cameras)
        self._inform(f"ready: {setup.settings.method} with sensor '{setup.sensors[0].name}' on {topics}")

    def _listen(self) -> None:
        for camera in self._cameras:
            camera.adapt(self._worker.ready.is_set())
        if self._transforms:
            self._transforms.adapt(self._inbox.needs_moving_transforms)

    def _expire(self) -> None:
        self._submit(self._inbox.release(time.monotonic_ns()))

    def _submit(self, jobs: list[Job]) -> None:
        for job in jobs:
            self._worker.submit(job, frozenset(job.images), job.waited / SECOND)

    def _work(self, job: Job) -> None:
        started = time.monotonic()
        enhanced = self._pipeline.process(job)
        for topic, fields in self._outputs.messages(enhanced, self._wanted):
            self._sender.send(self._outputs_by_topic[topic], self._kinds[topic], fields)
        for camera in enhanced.views:
            if _is_heard(self._compressor.publishers[camera]):
                self._compressor.submit(enhanced, camera)
        concerns = [*dict.fromkeys(job.warnings + job.notes)]
        self._health.done(job.arrival / SECOND, job.waited / SECOND, started, self._pipeline.agreement.worst, concerns)
        for cause in enhanced.skipped:
            self._reject(cause)
        for warning in job.warnings:
            self.log_throttled(warning)
        for note in filter(self._once.allows, job.notes):
            self.get_logger().warning(note)
        if job.placement.cloud_from_rig is not None and (frame := job.placement.cloud_frame) != self._cloud_frame:
            self._cloud_frame = frame
            self._inform(f"the cloud is in the frame '{frame}': make that rviz2's fixed frame, as frame:={frame} does")

    def _wanted(self, topic: str) -> bool:
        return _is_heard(self._outputs_by_topic[topic])

    def _reject(self, cause: str) -> None:
        self._health.failed(cause)
        self.log_throttled(f"frame skipped: {cause}", error=True)

    def _report(self) -> None:
        ready = self._worker.ready.is_set()
        concerns = self._concerns() if ready else ["compiling kernels"]
        if ready and self._changes.pending:
            concerns.append("compiling kernels for the new parameters; the old ones hold until then")
        for concern in concerns if ready else ():
            self.log_throttled(concern)
        counts = {
            "received": sum(camera.images.count for camera in self._cameras),
            "lost": sum(camera.losses.total for camera in self._cameras),
            "dropped": self._worker.dropped + sum(each.strays for each in self._inbox.matcher.depths.values()),
            "unpaired": self._inbox.matcher.unpaired,
        }
        name = f"{self.get_fully_qualified_name()}: depth"
        report = DiagnosticArray(status=[self._health.status(name, concerns, counts, self._pipeline)])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)

    def _concerns(self) -> list[str]:
        if time.monotonic() - self._health.output_at < QUIET:
            if not self._health.processed:  # it has only just started
                return []
            return [concern for camera in self._cameras for concern in camera.concerns()]
        if awaited := [topic for camera in self._cameras for topic in camera.awaited()]:
            return ["waiting for " + ", ".join(awaited)]
        if self._health.fault():
            return []
        if self._worker.busy:
            return ["busy with one frame, perhaps compiling kernels for a new kind of image"]
        if self._inbox.settings.layout.is_pair:
            return ["waiting for a left and a right image with stamps within max_skew"]
        return ["waiting for the next image"]


def _is_heard(publisher: Publisher) -> bool:
    latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return latched or publisher.get_subscription_count() > 0


def main() -> int:
    return run(EnhanceNode)


if __name__ == "__main__":
    sys.exit(main())
