"""Nodes as real processes, and a real node to talk to them."""

import itertools
import os
import signal
import subprocess
import sys
import time
import uuid

import pytest
import rclpy
import samples
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import ListParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs import msg
from std_srvs.srv import Trigger

from depth_enhance_ros.ros.messages import to_message

PATIENCE = 240  # seconds; only a failing test waits this long, or a first compilation a good part of it


class Process:
    def __init__(self, words, log, env=None):
        self._log = log
        with log.open("wb") as file:
            self.popen = subprocess.Popen(words, stdout=file, stderr=file, cwd=log.parent, env=os.environ | (env or {}))

    @property
    def log(self):
        return self._log.read_text()

    def stop(self):
        self.popen.send_signal(signal.SIGINT)
        try:
            return self.popen.wait(30)
        finally:
            self.popen.kill()


class Graph:
    def __init__(self, folder):
        self.folder, self.namespace, self.processes = folder, f"/t{uuid.uuid4().hex[:8]}", []
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node("tester", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._publishers = {}
        self.calibrator = "calibration_node"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.stop()
            print(process.log)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def run(self, *words, env=None):
        self.processes.append(
            Process([sys.executable, *map(str, words)], self.folder / f"{len(self.processes)}.log", env)
        )
        return self.processes[-1]

    def start(self, node, parameters=None, extra=(), script=None):
        program = ["-c", script] if script else ["-m", f"depth_enhance_ros.ros.{node}"]
        settings = [word for name, value in (parameters or {}).items() for word in ("-p", f"{name}:={value}")]
        return self.run(*program, "--ros-args", "-r", f"__ns:={self.namespace}", *settings, *extra)

    def until(self, done, meanwhile=None, period=0.05):
        deadline, due = time.monotonic() + PATIENCE, 0
        while not (result := done()):
            assert time.monotonic() < deadline, "timed out"
            assert not self.processes or any(each.popen.poll() is None for each in self.processes) or done(), (
                "all exited"
            )
            if meanwhile and time.monotonic() >= due:
                due = time.monotonic() + period
                meanwhile()
            self._executor.spin_once(timeout_sec=min(period, 0.025))
        return result

    def hang_up(self):
        """Drop our publishers and subscriptions, so that the nodes can serve another test."""
        for subscription in list(self.node.subscriptions):
            self.node.destroy_subscription(subscription)
        while self._publishers:
            self.node.destroy_publisher(self._publishers.popitem()[1])

    def listen(self, topic, kind="Image", qos=20):
        heard = []
        self.node.create_subscription(getattr(msg, kind), topic, heard.append, qos)
        self.until(lambda: self.node.count_publishers(self.node.resolve_topic_name(topic)))
        return heard

    def publisher(self, topic, kind, qos=20):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(getattr(msg, kind), topic, qos)
        return self._publishers[topic]

    def send(self, topic, kind, fields, qos=20):
        publisher = self.publisher(topic, kind, qos)
        self.until(publisher.get_subscription_count)
        publisher.publish(to_message(kind, fields))

    def send_tf(self, transforms, static=False):
        """In our own namespace."""
        if not os.environ.get("CI"):  # where tools/tf2_msgs.sh must have built it
            pytest.importorskip("tf2_msgs")
        from tf2_msgs.msg import TFMessage

        if (topic := "tf_static" if static else "tf") not in self._publishers:
            qos = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL) if static else 100
            self._publishers[topic] = self.node.create_publisher(TFMessage, topic, qos)
        self.until(lambda: static or self._publishers[topic].get_subscription_count())
        self._publishers[topic].publish(TFMessage(transforms=transforms))

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end)

    def send_frame(self, frame, sides=(0, 1), size=(160, 120), baseline=None, qos=20):
        for side in sides:
            name, pixels = ("left", "right")[side], samples.millimetres(side, frame % 7, size)
            self.send(f"{name}/camera_info", "CameraInfo", samples.info(side, size, baseline), qos)
            self.send(f"{name}/image_rect", "Image", samples.image(pixels, frame, side), qos)

    def stream(self, done, first=0, **options):
        """Send frames until `done`; returns the next frame's number."""
        frames = itertools.count(first)
        self.until(done, lambda: self.send_frame(next(frames), **options))
        return next(frames)

    def diagnostics(self):
        reports = []

        def hear(message):
            for status in message.status:
                if status.name.startswith(self.namespace):
                    reports.append(
                        {each.key: float(each.value) for each in status.values} | {"message": status.message}
                    )

        self.node.create_subscription(DiagnosticArray, "/diagnostics", hear, 10)
        return reports

    def play(self, rows, topics):
        """Publish the rows of `samples.write_rows`, each instant once the last one's cloud is out. Gives what came."""
        kinds = {topic.lstrip("/"): "CameraInfo" if "roi" in fields else "Image" for topic, _, fields in rows}
        heard = {topic: self.listen(topic) for topic in topics}
        clouds = heard["enhanced/points"] = self.listen("enhanced/points", "PointCloud2")
        self.until(lambda: all([self.publisher(*each).get_subscription_count() for each in kinds.items()]))
        reports = self.diagnostics()
        self.until(lambda: reports[1:])  # by when the node has matched our subscriptions too
        for count, (_, instant) in enumerate(itertools.groupby(rows, lambda row: row[2]["header"]["stamp"]), 1):
            for topic, _, fields in instant:
                self.send(topic.lstrip("/"), kinds[topic.lstrip("/")], fields)
            self.until(lambda count=count: len(clouds) >= count and all(len(each) >= count for each in heard.values()))
        return heard

    def call(self, kind, service, request=None, meanwhile=None):
        client = self.node.create_client(kind, service)
        # A server drops its reply to a client that it has not yet discovered, and not every call may be repeated.
        # Discovery is in order, so an answer to a younger client shows that it knows this one.
        probe = self.node.create_client(ListParameters, f"{service.rpartition('/')[0]}/list_parameters")
        self.until(lambda: client.service_is_ready() and probe.service_is_ready())
        asked = []
        self.until(
            lambda: any(each.done() for each in asked),
            lambda: asked.append(probe.call_async(ListParameters.Request())),
            period=0.5,
        )
        future = client.call_async(request or kind.Request())
        self.until(future.done, meanwhile)
        return future.result()

    def trigger(self, service, meanwhile=None):
        return self.call(Trigger, f"{self.calibrator}/{service}", meanwhile=meanwhile)

    def set(self, name, value, node="enhance_node"):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]
