"""ROS 2 bags, ROS 1 bags and RealSense recordings behind one interface."""

import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.limits import MAX_IMAGE_BYTES
from ..codecs.zstd import ZSTD_MAGIC, decompress_zstd, zstd_blocks
from ..files.camera_files import parse_cameras
from ..messages.images import make_header
from .folder import is_storage_file, read_folder, storage_files
from .records import CDR, INFO, ROS1, Record, Topic, learn_type, make_message, standard_types, type_store
from .storage import Storage, begins_with, open_storage

# The RealSense SDK's .db3 recordings hold each stream's intrinsics as text: width=640;height=480;fx=...
REALSENSE_INFO = re.compile(r"/device_\d+/sensor_\d+/(\w+)_\d+/camera_info")


def is_bag(path: Path) -> bool:
    return bool(storage_files(path)) if path.is_dir() else is_storage_file(path) or path.suffix in (".bag", ".active")


class Recording:
    """`damage` says why, if only a part of it can be read. Reading may add to it."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise ValueError(f"{path}: no such file or folder")
        self.path, self.damage = path.parent if path.name == "metadata.yaml" else path, ""
        self.types = {CDR: standard_types(), ROS1: type_store()}  # by encoding
        self.counts: Counter[str] = Counter()
        self.topics: dict[str, Topic] = {}
        files, declared = read_folder(self.path) if self.path.is_dir() else ([path], Counter())
        with ExitStack() as closer:
            self._storages = [storage for file in files if (storage := self._open(file, closer))]
            for storage in self._storages:
                for topic, count in (+storage.counts).items():
                    self.topics.setdefault(topic.name, replace(topic, kind=INFO) if _is_text_info(topic) else topic)
                    self.counts[topic.name] += count
            self._compare(self.counts, declared)
            if not files or (self.damage and not self.topics):
                cause = self.damage or "it holds no .db3 or .mcap file"
                raise ValueError(f"{path}: not a bag, or truncated before its first message: {cause}")
            self._closer = closer.pop_all()

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self._closer.close()

    def records(self, names: Collection[str]) -> Iterator[Record]:
        read: Counter[str] = Counter()
        for storage in self._storages:
            try:
                for topic, logged, data in storage.records(names):
                    if data[:4] == ZSTD_MAGIC and topic.encoding == CDR:  # no CDR message begins so
                        try:
                            data = decompress_zstd(data, MAX_IMAGE_BYTES)
                        except ValueError as error:
                            self._note(f"a message on {topic.name} is damaged ({error})")
                            continue
                    read[topic.name] += 1
                    yield topic, logged, data
            except Exception as error:  # each storage format has errors of its own
                self._note(f"it is truncated or damaged part of the way through ({error})")
        self._compare(read, Counter({name: self.counts[name] for name in names}))

    def messages(self, name: str) -> Iterator[Any]:
        """Those that can be decoded."""
        for topic, _, data in self.records([name]):
            with suppress(ValueError):
                yield self.decode(topic, data)

    def decode(self, topic: Topic, data: bytes) -> Any:
        try:
            types = self.types[topic.encoding]
            learn_type(types, topic)
            if _is_text_info(topic):
                return self._text_info(topic, data)
            if topic.encoding == CDR:
                return types.deserialize_cdr(data, topic.kind)
            if topic.kind == "sensor_msgs/msg/Image" and topic.name.startswith("/device_"):
                with suppress(Exception):  # newer RealSense recordings append a float that their definition omits
                    return types.deserialize_ros1(data[:-4], topic.kind)
            return types.deserialize_ros1(data, topic.kind)
        except Exception as error:
            raise ValueError(f"a message on {topic.name} is corrupt: {error!r}") from error

    def _text_info(self, topic: Topic, data: bytes) -> Any:
        text = self.types[CDR].deserialize_cdr(data, topic.kind).data
        frame = REALSENSE_INFO.findall(topic.name)[0]
        return make_message(self.types[CDR], INFO, parse_cameras(text)[""].info | {"header": make_header(0, frame)})

    def _open(self, file: Path, closer: ExitStack) -> Storage | None:
        if not file.exists():
            self._note(f"its file {file.name} is missing")
            return None
        storage = open_storage(self._decompressed(file, closer) if begins_with(file, ZSTD_MAGIC) else file, closer)
        if storage.damage:
            self._note(f"{file.name} is truncated or damaged ({storage.damage})")
        return storage

    def _decompressed(self, file: Path, closer: ExitStack) -> Path:
        plain = Path(closer.enter_context(tempfile.TemporaryDirectory())) / file.stem
        try:
            with file.open("rb") as source, plain.open("wb") as target:
                target.writelines(zstd_blocks(source))
        except ValueError as error:
            self._note(f"{file.name} is truncated or damaged ({error})")
        except OSError as error:
            raise ValueError(f"cannot unpack {file} in {plain.parent}: {error.strerror}; set TMPDIR") from error
        return plain

    def _compare(self, found: Counter[str], declared: Counter[str]) -> None:
        if lacking := declared - found:
            name = lacking.most_common(1)[0][0]
            self._note(f"it declares {declared[name]} messages on {name}, and only {found[name]} are there")

    def _note(self, damage: str) -> None:
        """The first cause is kept, as the others follow from it."""
        self.damage = self.damage or damage


def _is_text_info(topic: Topic) -> bool:
    return topic.kind == "std_msgs/msg/String" and bool(REALSENSE_INFO.fullmatch(topic.name))
