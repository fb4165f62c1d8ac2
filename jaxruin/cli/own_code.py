"""The option --import, of run and submit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

import_option = click.option(
    "--import",
    "imports",
    multiple=True,
    metavar="FILE.py|MODULE",
    help="Run this Python code first, so that the job can name the laws that it defines. Repeatable.",
)


@contextmanager
def own_code(imports: Sequence[str]) -> Iterator[None]:
    from jaxruin.batch.errors import JobError
    from jaxruin.batch.spec.imports import import_own

    import_own(imports)
    try:
        yield
    except JobError as error:
        if ".law: unknown law" not in str(error):
            raise
        cure = "a `job_name` in its class" if imports else "--import FILE.py"
        raise JobError(f"{error}\nA law of your own needs {cure}.") from None
