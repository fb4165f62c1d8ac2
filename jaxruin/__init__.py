"""Ruin theory for any claim law, on JAX."""

import os

import jax

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)

from jaxruin.laws import *  # noqa: F403
from jaxruin.models import *  # noqa: F403
from jaxruin.result import Result as Result
from jaxruin.result import ResultWarning as ResultWarning
from jaxruin.result import Status as Status
