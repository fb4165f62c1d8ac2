"""Writing a file whole or not at all."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path


def write_atomically(
    path: Path,
    content: bytes | bytearray,
    draft_name: str,
    *,
    permissions: int = 0o666,
    synced: bool = True,
    last_check: Callable[[], None] = lambda: None,
) -> None:
    """The content is written under `draft_name` in the same folder, which no other writer may use, and then renamed."""
    draft = path.with_name(draft_name)
    try:
        with open(draft, "wb", opener=partial(os.open, mode=permissions)) as file:
            file.write(content)
            if synced:
                file.flush()
                os.fsync(file.fileno())
        last_check()
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
