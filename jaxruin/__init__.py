"""Ruin theory for any claim law, on JAX."""

import importlib
import os
import time
from typing import TYPE_CHECKING, Any

import jax

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)

from jaxruin import moved
from jaxruin.engines.penalty import LayerPenalty as LayerPenalty
from jaxruin.engines.penalty import PowerPenalty as PowerPenalty
from jaxruin.engines.simulation import Paths as Paths
from jaxruin.engines.simulation import simulate as simulate
from jaxruin.fitting import *  # noqa: F403
from jaxruin.laws import *  # noqa: F403
from jaxruin.methods import FiniteDifferences as FiniteDifferences
from jaxruin.methods import MonteCarlo as MonteCarlo
from jaxruin.methods import RungeKutta as RungeKutta
from jaxruin.methods import SuccessiveApproximation as SuccessiveApproximation
from jaxruin.models import *  # noqa: F403
from jaxruin.optimisation import *  # noqa: F403
from jaxruin.quantities import *  # noqa: F403
from jaxruin.result import Result as Result
from jaxruin.result import ResultWarning as ResultWarning
from jaxruin.result import Status as Status

__version__ = "0.1.0"
_IMPORTED_AT = time.time()
moved.keep_old_paths()

if TYPE_CHECKING:
    from jaxruin.batch import JobError as JobError
    from jaxruin.batch import load as load
    from jaxruin.batch import run as run


def __getattr__(name: str) -> Any:
    """The batch layer and the plots are imported on first use, so that eager calls do not wait for them."""
    if name in ("JobError", "load", "run"):
        return getattr(importlib.import_module("jaxruin.batch"), name)
    if name == "plot":
        return importlib.import_module("jaxruin.plot")
    if f"jaxruin.{name}" in moved.MOVED:
        return importlib.import_module(f"jaxruin.{name}")
    if name in QUANTITIES:  # noqa: F405
        return QUANTITIES[name]  # noqa: F405
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
