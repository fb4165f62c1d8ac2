"""Where an export or a report may go, and writing it whole or not at all."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from jaxruin.batch.errors import JobError


@contextmanager
def written_whole(path: Path, results: Path, *, overwrite: bool) -> Iterator[BinaryIO]:
    target, results = path.resolve(), results.resolve()
    if results in target.parents and not any(name[0] in "_." for name in target.relative_to(results).parts):
        raise JobError(
            f"{path}: is inside the result folder, which pandas.read_parquet could then not read; "
            "put it elsewhere, or start its name with _"
        )
    if target.exists() and not target.is_file():
        raise JobError(f"{path}: is not a file")
    if target.exists() and not overwrite:
        raise JobError(f"{path}: exists; use --overwrite to replace it")
    unfinished = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        file = unfinished.open("wb")
    except OSError as error:
        raise JobError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        with file:
            yield file
        unfinished.replace(target)
    finally:
        unfinished.unlink(missing_ok=True)
