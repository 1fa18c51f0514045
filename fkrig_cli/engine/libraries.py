"""The data that libraries bring along: holidays, time zones and coordinate systems.

Where a setting draws on them, a new edition may give another result, and so is part of that result's key.
"""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

NEEDING_NO_DATABASE = ("planar", "EPSG:4326")


def data_versions(settings: Mapping[str, Any]) -> dict[str, str]:
    """Of what these settings, by their dotted keys, draw on."""
    versions = {}
    for key, value in settings.items():
        name = key.rpartition(".")[2]
        if value and name == "holidays":
            versions["holidays"] = _version_of("holidays")
        elif value and name == "crs" and value not in NEEDING_NO_DATABASE:
            versions["pyproj"] = _version_of("pyproj")
        elif name in ("timezone", "clock") and isinstance(value, str) and (rules := _rules_of(value)):
            versions[f"time zone {value}"] = hashlib.sha256(rules).hexdigest()[:12]
    return versions


def for_declared_systems(settings: Mapping[str, Any], sections: Iterable[str]) -> dict[str, str]:
    """Where a section's `crs` is left out, its files may name a coordinate system themselves."""
    is_left_out = any(settings.get(f"{section}.crs", "") is None for section in sections)
    return {"pyproj": _version_of("pyproj")} if is_left_out else {}


@cache
def _version_of(library: str) -> str:
    """From the name of its metadata's folder if possible: `importlib.metadata` would slow an idle run."""
    package = find_spec(library)
    if package and package.origin:
        folders = list(Path(package.origin).parents[1].glob(f"{library}-*.dist-info"))
        if len(folders) == 1:
            return folders[0].stem.removeprefix(f"{library}-")
    from importlib.metadata import version

    return version(library)


def _rules_of(zone: str) -> bytes:
    """From where `zoneinfo` takes them: the system's folders, and then the package. An offset has none."""
    import zoneinfo

    package = find_spec("tzdata")
    bundled = [Path(package.origin).parent / "zoneinfo"] if package and package.origin else []
    files = (folder / zone for folder in (*map(Path, zoneinfo.TZPATH), *bundled))
    return next((file.read_bytes() for file in files if file.is_file()), b"")
