"""Users' files, read as people save them. Nothing here needs JAX or the rest of jaxruin."""

from jaxruin.files.claims import MAX_CLAIMS, read_claims
from jaxruin.files.text import read_text

__all__ = ["MAX_CLAIMS", "read_claims", "read_text"]
