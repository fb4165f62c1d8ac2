"""_manifest.json: what a folder's results are the answers to."""

import inspect
import json
import math
import os
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

import pydantic
from jaxlib.xla_client import Device

from jaxruin.batch.errors import JobError
from jaxruin.batch.spec.fingerprint import fingerprint
from jaxruin.batch.spec.imports import own_code
from jaxruin.batch.spec.job import Job
from jaxruin.batch.spec.policies import compared
from jaxruin.batch.spec.source import Table, Written
from jaxruin.quantities import QUANTITIES

FORMAT_VERSION = 1
_PACKAGES = ("jaxruin", "jax", "jaxlib", "numpy", "equinox", "diffrax", "pyarrow")
_ABSENT = "nothing"


class AxisRecord(pydantic.BaseModel):
    name: str
    size: int


class DeviceRecord(pydantic.BaseModel):
    platform: str
    kind: str
    count: int


class Manifest(pydantic.BaseModel):
    format_version: int
    created: str
    rows: int
    axes: list[AxisRecord]
    job: Table
    data_files: dict[str, str]
    versions: dict[str, str]
    device: DeviceRecord
    seed: Written
    own_code: dict[str, str] | None = None  # digests of the user's classes and functions; None if not recorded
    # For readers. Neither tells one job from another.
    job_folder: str | None = None
    summaries: dict[str, str] = {}

    @classmethod
    def of(cls, job: Job, devices: Sequence[Device] = ()) -> "Manifest":
        """Without devices, it serves to compare a job with a folder's."""
        platform, kind = (devices[0].platform, devices[0].device_kind) if devices else ("", "")
        return cls(
            format_version=FORMAT_VERSION,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            rows=job.grid.size,
            axes=[AxisRecord(name=axis.name, size=axis.size) for axis in job.grid.axes],
            job=_as_json(job.tables),
            data_files=job.file_hashes,
            versions={name: _version(name) for name in _PACKAGES},
            device=DeviceRecord(platform=platform, kind=kind, count=len(devices)),
            seed=job.seed,
            own_code={name: fingerprint(own) for name, own in own_code(job)},
            job_folder=os.fsencode(job.folder.resolve()).decode(errors="replace"),
            summaries={
                name: (inspect.getdoc(QUANTITIES[name]) or "").partition("\n")[0]
                for variant in job.variants.values()
                for name in variant.quantities.values()
            },
        )

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            fields = json.loads(path.read_bytes())
            version = fields["format_version"]
            if version <= FORMAT_VERSION:
                return cls.model_validate(fields)
        except OSError as error:
            raise JobError(f"{path}: cannot be read: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            raise JobError(f"{path}: is damaged, or is not jaxruin's") from None
        raise JobError(
            f"{path}: has format version {version}, and this jaxruin reads up to {FORMAT_VERSION}; upgrade it"
        )

    def changes_since(self, old: "Manifest") -> list[str]:
        """Whatever would make the old rows differ from new ones by more than their errors."""
        changes = list(_differences(old.job, self.job, ""))
        changes += [
            f"the contents of {key} have changed"
            for key, digest in self.data_files.items()
            if old.data_files.get(key, digest) != digest
        ]
        if not changes and old.own_code is not None and self.own_code is not None:
            changes += [
                f"the code of {name} has changed, or Python's version has"
                for name in old.own_code | self.own_code
                if old.own_code.get(name) != self.own_code.get(name)
            ]
        if not changes and old.axes != self.axes:
            changes.append("the axes are in another order")
        for name, order in (("policies", compared), ("columns", lambda job: list(job.get("columns", ())))):
            if not changes and order(old.job) != order(self.job):
                changes.append(f"the {name} are in another order")
        if old.versions.get("jaxruin") != self.versions["jaxruin"]:
            changes.append(f"jaxruin was {old.versions.get('jaxruin')} and is now {self.versions['jaxruin']}")
        return changes


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def _as_json(value: Written) -> Written:
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value  # JSON has no infinity


def _differences(old: Written, new: Written, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new:
        yield f"{key} was {_shown(old)} and is now {_shown(new)}"


def _shown(value: Written) -> str:
    text = _ABSENT if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:30]}...{text[-27:]}"
