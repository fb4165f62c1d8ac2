"""Jobs: a grid of parameters in, a folder of Parquet parts out."""

from jaxruin.batch.errors import JobError
from jaxruin.batch.execution.runner import run
from jaxruin.batch.store.folder import load

__all__ = ["JobError", "load", "run"]
