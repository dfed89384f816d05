"""The folder of a ROS 2 bag: its storage files, and what its metadata.yaml declares, if that was ever written."""

from collections import Counter
from contextlib import suppress
from pathlib import Path

from ...common.yaml_file import read_yaml
from ..files.depth_files import natural_order


def is_storage_file(path: Path) -> bool:
    return path.name.removesuffix(".zstd").endswith((".mcap", ".db3"))


def storage_files(folder: Path) -> list[Path]:
    """A recorder that is killed while it compresses a file leaves that twice, and the plain one is whole."""
    found = {path for path in folder.iterdir() if is_storage_file(path) and not path.name.startswith(".")}
    return natural_order(path for path in found if path.suffix != ".zstd" or path.with_suffix("") not in found)


def read_folder(folder: Path) -> tuple[list[Path], Counter[str]]:
    """The files to read, of which some may be missing, and the number of messages declared for each topic."""
    with suppress(ValueError, LookupError, TypeError):
        metadata = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]
        counts: Counter[str] = Counter()
        for entry in metadata["topics_with_message_count"]:
            counts[entry["topic_metadata"]["name"]] += int(entry["message_count"])
        listed = [_as_stored(folder / Path(name).name) for name in dict.fromkeys(metadata["relative_file_paths"])]
        # If none is there, the files were renamed.
        return listed if any(path.exists() for path in listed) else storage_files(folder), counts
    return storage_files(folder), Counter()


def _as_stored(path: Path) -> Path:
    """Someone may have compressed or decompressed it since."""
    forms = path, path.with_name(path.name.removesuffix(".zstd")), path.with_name(f"{path.name}.zstd")
    return next((form for form in forms if form.exists()), path)
