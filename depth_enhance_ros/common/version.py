"""This package's version, which package.xml alone states."""

from functools import cache
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree


@cache
def package_version() -> str:
    """In a checkout, the installed metadata is only as new as the last install, so the manifest itself is read."""
    package = Path(__file__).resolve().parents[1]
    manifest = package.with_name("package.xml")
    if manifest.is_file():
        return ElementTree.parse(manifest).findtext("version", "")
    return metadata.version(package.name)
