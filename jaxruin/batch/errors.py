"""Bad input, in words that say what would be right."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from jaxruin.advice import nearest
from jaxruin.parameters import VOCABULARY


class JobError(ValueError):
    """A job, one of its data files or its result folder cannot be used as it is.

    It is a `ValueError`, whose message names the key or row at fault and what would be right.

    Examples:
        >>> import jaxruin
        >>> try:
        ...     jaxruin.run({"compute": {"quantities": ["ruin_probability"]}})
        ... except jaxruin.JobError as error:
        ...     print(error)
        the job needs a [model] section
    """


def unknown(what: str, name: object, known: Iterable[str], where: str) -> JobError:
    names = sorted(known)
    return JobError(f"{where}: unknown {what} {name!r}.{nearest(name, names)} The choices are: {', '.join(names)}.")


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
        message = _in_job_words(str(error)).removeprefix(f"{key}: ")
        raise JobError(f"{key}: {message}") from None


def _in_job_words(message: str) -> str:
    """The library names a class where a job has its `law` or `kind`: at the start, and after policy= or method=."""
    names = {cls.__name__: name for classes in VOCABULARY.values() for name, cls in classes.items()}
    message = re.sub(r"^[A-Z]\w+(?=: | takes | has | \w+ (must|is) )", lambda at: names.get(at[0], at[0]), message)
    names["DividendPolicy"] = "any that pays dividends"
    return re.sub(r"\b(policy|method)=([A-Z]\w+)", lambda at: f"{at[1]} = {names.get(at[2], at[2])}", message)
