"""The modules that have moved and held a public name. Pickles and programs still find it at the old path."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "jaxruin.batch.runner": "jaxruin.batch.execution.runner",
    "jaxruin.models.policies": "jaxruin.policies",
    "jaxruin.simulation": "jaxruin.engines.simulation",
    "jaxruin.simulation.sample_paths": "jaxruin.engines.simulation.sample_paths",
    # A task that waits in Slurm's queue during an upgrade is a pickle too.
    "jaxruin.cluster": "jaxruin.batch.slurm",
    "jaxruin.cluster.task": "jaxruin.batch.slurm.task",
}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def keep_old_paths() -> None:
    # It goes first, or a moved package's files would be read a second time under their old names.
    sys.meta_path.insert(0, _OldPaths())
