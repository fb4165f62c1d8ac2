"""How a failure reaches the user. Exit codes: 0 done, 1 failed, 2 bad input."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

import click


class BadInput(click.ClickException):
    exit_code = 2


@contextmanager
def failures_as_messages() -> Iterator[None]:
    from jaxruin.batch import JobError

    resume = "Any finished rows are kept, and the same command without --overwrite resumes."
    # A scheduler announces pre-emption with SIGTERM. Taking it as Ctrl-C saves the rows that are not yet written.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except JobError as error:
        raise BadInput(str(error)) from None
    except KeyboardInterrupt:
        raise click.ClickException(f"interrupted. {resume}") from None
    except BrokenPipeError:
        raise  # click ends quietly when the reader of a pipe has left
    except (OSError, MemoryError, RuntimeError) as error:
        raise click.ClickException(f"{str(error) or 'out of memory'}\n{resume}") from None
    finally:
        signal.signal(signal.SIGTERM, previous)
