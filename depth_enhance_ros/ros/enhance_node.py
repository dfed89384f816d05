"""The node that enhances depth images and publishes the cloud."""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs import msg

from ..enhance.enhancer import SIDES
from ..stream.inbox import Inbox, Job
from ..stream.outputs import POINTS, Outputs, output_topics
from ..stream.pipeline import Pipeline, Setup
from ..stream.settings import Settings
from ..stream.warm_up import warm_up
from .health import Health
from .listener import CHECK_PERIOD, Listener
from .messages import to_message
from .parameters import declare
from .running import QUIET, BaseNode, run
from .transforms import Transforms
from .worker import Worker


class EnhanceNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("enhance_node")
        settings = declare(self, Settings(), self._change)
        self._pipeline = Pipeline(Setup.load(settings), self._transforms(settings))
        self._inbox, self._outputs, self._health = Inbox(settings), Outputs(), Health()
        sides = self._inbox.sides
        self._kinds = output_topics(sides)
        # Few clouds are queued, as each takes tens of megabytes.
        self._outputs_by_topic = {
            topic: self.reliable_publisher(getattr(msg, kind), topic, 2 if topic == POINTS else 5)
            for topic, kind in self._kinds.items()
        }
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._images, self._infos = [], []
        for side in sides:
            on_image, on_info = (
                partial(self._take, add, side) for add in (self._inbox.add_image, self._inbox.add_info)
            )
            self._images.append(
                Listener(self, msg.Image, f"{SIDES[side]}/image_rect", on_image, settings.image_transport)
            )
            self._infos.append(Listener(self, msg.CameraInfo, f"{SIDES[side]}/camera_info", on_info))
        self._listeners = [*self._infos, *self._images]
        if settings.cloud_color:
            self._listeners.append(
                Listener(self, msg.Image, "left/image_color", partial(self._take, self._inbox.add_color))
            )
        self._worker = Worker(self._prepare, self._work, self._reject)
        self.every(CHECK_PERIOD, self._listen)
        self.every(1.0, self._report)

    def stop(self) -> bool:
        return self._worker.stop()

    def _transforms(self, settings: Settings) -> Transforms | None:
        if settings.rig == "posed" and not settings.pose:
            try:
                return Transforms(self)
            except ValueError as error:
                self.log_throttled(str(error), error=True)
        return None

    def _change(self, parameters: dict[str, Any]) -> None:
        self._pipeline.setup = self._pipeline.setup.changed(parameters)
        self._inbox.pairer.max_skew = self._pipeline.setup.settings.max_skew

    def _prepare(self) -> None:
        self.get_logger().info("loading kernels; the first start compiles them, which can take a minute")
        warm_up(setup := self._pipeline.setup)
        self._health.output_at = time.monotonic()
        topics = " and ".join(listener.topic for listener in self._images)
        self.get_logger().info(f"ready: {setup.settings.method} with sensor '{setup.sensors[0].name}' on {topics}")

    def _listen(self) -> None:
        # Images are subscribed to only once they can be handled. A CameraInfo may come just once, so not it.
        for listener in self._listeners if self._worker.ready.is_set() else self._infos:
            listener.adapt()

    def _take(self, add: Callable[..., list[Job]], *arguments: Any) -> None:
        for job in add(*arguments):
            self._worker.submit((job, time.monotonic()), frozenset(job.images))

    def _work(self, item: tuple[Job, float]) -> None:
        (job, arrived), started = item, time.monotonic()
        enhanced = self._pipeline.process(job)
        for topic, fields in self._outputs.messages(enhanced, job.color, self._pipeline.setup.settings, self._wanted):
            self._outputs_by_topic[topic].publish(to_message(self._kinds[topic], fields))
        self._health.done(arrived, started, enhanced.result.agreement, enhanced.warnings)
        for warning in enhanced.warnings:
            self.log_throttled(warning)

    def _wanted(self, topic: str) -> bool:
        return self._outputs_by_topic[topic].get_subscription_count() > 0

    def _reject(self, cause: str) -> None:
        self._health.failed(cause)
        self.log_throttled(f"frame skipped: {cause}", error=True)

    def _report(self) -> None:
        ready = self._worker.ready.is_set()
        concerns = self._concerns() if ready else ["compiling kernels"]
        for concern in concerns if ready else ():
            self.log_throttled(concern)
        received = sum(listener.count for listener in self._images)
        counts = {"received": received, "dropped": self._worker.dropped, "unpaired": self._inbox.pairer.unpaired}
        report = DiagnosticArray(
            status=[self._health.status(f"{self.get_fully_qualified_name()}: depth", concerns, counts)]
        )
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)

    def _concerns(self) -> list[str]:
        alone = [side for side in self._inbox.sides if self._inbox.pairer.alone(side)]
        mismatch = "the two cameras' stamps are more than max_skew apart"
        if time.monotonic() - self._health.output_at < QUIET:
            if len(alone) == 1:
                side, topic = alone[0], self._images[1 - alone[0]].topic
                return [
                    f"the {SIDES[1 - side]} camera is silent on {topic}, so the {SIDES[side]} one is enhanced alone"
                ]
            return [f"{mismatch}, so each is enhanced alone"] if alone else []
        quiet = [each.silence(QUIET) for each in self._images] + [each.silence(math.inf) for each in self._infos]
        if any(quiet):
            return ["waiting for " + ", ".join(filter(None, quiet))]
        if self._health.fault():
            return []
        if self._worker.busy:
            return ["busy with one frame, perhaps compiling kernels for a new setting"]
        return [
            "waiting for a left and a right image with stamps within max_skew"
            if self._images[1:]
            else "waiting for the next image"
        ]


def main() -> int:
    return run(EnhanceNode)


if __name__ == "__main__":
    sys.exit(main())
