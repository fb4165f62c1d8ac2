"""Users' files, read as people save them. Nothing here needs JAX or the rest of jaxruin."""

from jaxruin.files.claims import MAX_CLAIMS, read_claims
from jaxruin.files.numbers import locate
from jaxruin.files.opening import check_options
from jaxruin.files.scenarios import ScenarioTable, read_scenarios
from jaxruin.files.table import name_key
from jaxruin.files.text import read_text

__all__ = [
    "MAX_CLAIMS",
    "ScenarioTable",
    "check_options",
    "locate",
    "name_key",
    "read_claims",
    "read_scenarios",
    "read_text",
]
