"""Bad input, in words that say what would be right."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager


class JobError(ValueError):
    """A job, one of its data files or its result folder cannot be used as it is."""


def unknown(what: str, name: object, known: Iterable[str], where: str) -> JobError:
    names = sorted(known)
    nearest = difflib.get_close_matches(str(name).strip().lower(), names, n=1)
    guess = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return JobError(f"{where}: unknown {what} {name!r}.{guess} The choices are: {', '.join(names)}.")


def refuse_unknown_keys(table: Mapping[str, object], known: Iterable[str], where: str) -> None:
    names = set(known)
    for key in table:
        if key not in names:
            raise unknown("key", key, names, where)


@contextmanager
def blamed_on(key: str) -> Iterator[None]:
    """Report what a constructor or a check refuses as a fault of this key of the job."""
    try:
        yield
    except JobError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise JobError(f"{key}: {error}") from None
