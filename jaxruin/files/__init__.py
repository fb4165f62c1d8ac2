"""Users' files, read as people save them. Nothing here needs JAX."""

from jaxruin.files.claims import CLAIMS_OPTIONS, read_claims
from jaxruin.files.numbers import locate
from jaxruin.files.opening import check_options
from jaxruin.files.scenarios import ScenarioTable, read_scenarios
from jaxruin.files.table import name_key
from jaxruin.files.text import read_text, refuse_stream

__all__ = [
    "CLAIMS_OPTIONS",
    "ScenarioTable",
    "check_options",
    "locate",
    "name_key",
    "read_claims",
    "read_scenarios",
    "read_text",
    "refuse_stream",
]
