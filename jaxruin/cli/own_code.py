"""The option --import, of run, submit and report."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

import_option = click.option(
    "--import",
    "imports",
    multiple=True,
    metavar="FILE.py|MODULE",
    help="Run this Python code first, so that the job can name the laws, policies and quantities in it. Repeatable.",
)


@contextmanager
def own_code(imports: Sequence[str]) -> Iterator[None]:
    from jaxruin.batch.errors import JobError
    from jaxruin.batch.spec.imports import import_own

    import_own(imports)
    try:
        yield
    except JobError as error:
        if not (unknown := re.search(r"\b(?:law|kind|quantit\w+|m..imize): unknown (law|kind|quantity) ", str(error))):
            raise
        what = {"law": "law", "kind": "class", "quantity": "quantity"}[unknown[1]]
        mark = "`@quantity` above its function" if what == "quantity" else "a `job_name` in its class"
        raise JobError(f"{error}\nA {what} of your own needs {mark if imports else '--import FILE.py'}.") from None
