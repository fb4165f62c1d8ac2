"""What a folder's results are the answers to, as pairs of a name and a text."""

import json
from collections.abc import Iterator

from jaxruin.batch.store.manifest import Manifest

_LONGEST_LIST = 40
_RANGE_KEYS = {"start", "stop"}


def job_facts(manifest: Manifest) -> list[tuple[str, str]]:
    return list(_flattened(manifest.job, ""))


def run_facts(manifest: Manifest) -> list[tuple[str, str]]:
    device = manifest.device
    return [
        ("grid", " × ".join(f"{axis.size:,} {axis.name}" for axis in manifest.axes) or "one point"),
        ("started", manifest.created),
        ("device", f"{device.count} × {device.kind}"),
        *([] if manifest.seed is None else [("seed", _spelt(manifest.seed))]),
        *((f"SHA-256 of {key}", digest) for key, digest in manifest.data_files.items()),
        ("versions", ", ".join(f"{package} {version}" for package, version in manifest.versions.items())),
    ]


def _flattened(value: object, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and not value.keys() >= _RANGE_KEYS:
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    else:
        yield key, _spelt(value)


def _spelt(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {_spelt(item)}" for name, item in value.items()) + " }"
    if isinstance(value, list):
        items = list(map(_spelt, value[:_LONGEST_LIST]))
        if len(value) > _LONGEST_LIST:
            items[-1] = f"… {_spelt(value[-1])} ({len(value):,} in all)"
        return f"[{', '.join(items)}]"
    return value if isinstance(value, str) else json.dumps(value)
