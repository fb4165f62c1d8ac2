"""Result folders: their manifest, parts and locks."""

from jaxruin.batch.store.folder import load

__all__ = ["load"]
