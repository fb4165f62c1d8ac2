"""How a failure reaches the user. Exit codes: 0 done, 1 failed, 2 bad input."""

from collections.abc import Iterator
from contextlib import contextmanager

import click


class BadInput(click.ClickException):
    exit_code = 2


@contextmanager
def failures_as_messages() -> Iterator[None]:
    from jaxruin.batch import JobError
    from jaxruin.batch.execution.interrupts import stopping_on_signals

    resume = "Any finished rows are kept, and the same command without --overwrite resumes."
    try:
        with stopping_on_signals():
            yield
    except JobError as error:
        raise BadInput(str(error)) from None
    except KeyboardInterrupt:
        raise click.ClickException(f"interrupted. {resume}") from None
    except BrokenPipeError:
        raise  # click ends quietly when the reader of a pipe has left
    except (OSError, MemoryError, RuntimeError) as error:
        raise click.ClickException(f"{str(error) or 'out of memory'}\n{resume}") from None
