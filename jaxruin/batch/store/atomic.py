"""Writing a file whole or not at all."""

import os
from pathlib import Path


def write_atomically(path: Path, content: bytes | bytearray, draft_name: str) -> None:
    """The content is synced under `draft_name` in the same folder, which no other writer may use, and then renamed."""
    draft = path.with_name(draft_name)
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
