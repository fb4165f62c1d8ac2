"""A user's own classes and quantities: importing what the command line names, and finding what a job uses."""

import importlib.util
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from jaxruin.batch.errors import JobError
from jaxruin.batch.spec.fingerprint import is_users, users_cases
from jaxruin.batch.spec.job import Job
from jaxruin.batch.spec.source import Written
from jaxruin.parameters import VOCABULARY
from jaxruin.quantities import QUANTITIES


def import_own(names: Iterable[str]) -> None:
    """Each name is a Python file or a module. A job file must never be able to reach this."""
    for name in names:
        is_file = name.endswith(".py")
        if not is_file and not all(word.isidentifier() for word in name.split(".")):
            raise JobError(f"--import: {name!r} is neither a file that ends in .py nor the name of a module")
        if is_file and not Path(name).is_file():
            raise JobError(f"--import: there is no file {name}")
        # Last, so that a file there cannot stand in for a library.
        if (folder := str(Path(name).resolve().parent if is_file else Path.cwd())) not in sys.path:
            sys.path.append(folder)
        try:
            _run_file(Path(name).resolve()) if is_file else importlib.import_module(name)
        except JobError:
            raise
        except SystemExit:
            raise JobError(f'--import {name}: it exits; put what it runs under `if __name__ == "__main__":`') from None
        except Exception as error:
            raise JobError(f"--import {name}: {_place(error, folder)}{type(error).__name__}: {error}") from None


def _run_file(path: Path) -> None:
    known = sys.modules.get(path.stem)
    spec = None if known or "." in path.stem else importlib.util.find_spec(path.stem)
    origin = getattr(known, "__file__", None) or (spec and spec.origin)
    if (known or origin) and Path(origin or "").resolve() != path:
        raise JobError(f"--import {path}: Python has another module called {path.stem}; give the file another name")
    if known:
        return
    module = sys.modules[path.stem] = types.ModuleType(path.stem)
    module.__file__ = str(path)
    try:
        # From the source, since a cached compilation can miss an edit made within a second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[path.stem]
        raise


def _place(error: Exception, folder: str) -> str:
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).parent == Path(folder)
    ]
    return f"line {frames[-1].lineno} of {Path(frames[-1].filename).name}: " if frames else ""


def own_code(job: Job) -> Iterator[tuple[str, Callable[..., object]]]:
    """The classes, quantities and kernels that a job uses and that are not jaxruin's, each under a name for people."""
    yield from _own_classes(job.tables)
    for variant, column in ((each, column) for each in job.variants.values() for column in each.calls):
        name, given = variant.quantities[column], variant.examples[column]
        if is_users(QUANTITIES[name]):
            yield f"the quantity {name!r}", QUANTITIES[name]
        for case in users_cases(name):
            if all(isinstance(given.get(key), getattr(case, key) or types.NoneType) for key in ("policy", "method")):
                yield f"the kernel {case.kernel.__qualname__} of {name!r}", case.kernel


def _own_classes(written: Written) -> Iterator[tuple[str, type]]:
    if isinstance(written, dict):
        for key, classes in VOCABULARY.items():
            name = written.get(key)
            if isinstance(name, str) and name in classes and is_users(classes[name]):
                yield f"{key} = {name!r}", classes[name]
        written = list(written.values())
    for item in written if isinstance(written, list | tuple) else ():
        yield from _own_classes(item)
