"""The folder of compiled programs. Whatever goes wrong with it costs a compilation, and nothing else."""

import hashlib
import os
import secrets
import stat
import zlib
from contextlib import suppress
from pathlib import Path

from jaxruin.atomic import write_atomically

MOST_BYTES = 512 << 20
"""Past this, the entries that have gone unused for longest are removed."""

_DIGEST_BYTES = 32


def is_on() -> bool:
    return os.environ.get("JAXRUIN_NO_CACHE", "").strip().lower() in ("", "0", "false", "no")


def folder() -> Path:
    import platformdirs

    return Path(os.environ.get("JAXRUIN_CACHE_DIR") or platformdirs.user_cache_dir("jaxruin"), "programs")


def _is_private(status: os.stat_result) -> bool:
    """An entry is machine code, so nobody else may have been able to write it. Windows has the profile's own rules."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _digest(key: str, packed: bytes) -> bytes:
    return hashlib.sha256(key.encode() + packed).digest()


def read(key: str | None) -> bytes | None:
    """What was written under this key, if it is there and whole."""
    if key is None or not is_on():
        return None
    path = folder() / key
    try:
        with path.open("rb") as file:
            stored = file.read() if _is_private(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    if _digest(key, stored[_DIGEST_BYTES:]) != stored[:_DIGEST_BYTES]:
        return None
    with suppress(OSError):
        os.utime(path)
    return zlib.decompress(stored[_DIGEST_BYTES:])


def write(key: str | None, content: bytes) -> None:
    """Readers see an entry whole or not at all. One that a power cut has torn fails its digest."""
    if key is None or not is_on():
        return
    packed, home = zlib.compress(content, 1), folder()
    with suppress(OSError):
        home.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        home.mkdir(mode=0o700, exist_ok=True)
        draft = f".{secrets.token_hex(4)}"
        write_atomically(home / key, _digest(key, packed) + packed, draft, permissions=0o600, synced=False)
        _prune(home)


def _prune(home: Path) -> None:
    """The drafts of killed processes age and go like any entry. Other files are not ours to remove."""
    entries = []
    for path in [*home.glob("[0-9a-f]" * 64), *home.glob("." + "[0-9a-z_]" * 8)]:
        with suppress(OSError):  # another process is pruning too
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
