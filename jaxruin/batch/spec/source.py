"""A job as plain tables, lists and numbers, from a TOML file or a dict. It is data and never runs."""

import inspect
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from jaxruin import limits
from jaxruin.advice import shown
from jaxruin.batch.errors import JobError, blamed_on
from jaxruin.files import read_text
from jaxruin.parameters import Parameters, size_of

Written: TypeAlias = Any  # a number, a text, a list or a table, as in TOML
Table = dict[str, Written]
JobSource = str | os.PathLike[str] | Mapping[str, Written]

MAX_JOB_BYTES = 1_000_000
_MAX_LEVELS = 64  # far beyond laws nested to their limit, and far within Python's recursion limit
_HINTS = (
    (r"[“”„‘’]", 'Use straight quotation marks (").'),
    (r'"[^"]*\\', "Write a path with / between its folders, or put it in single quotation marks."),
    (r'^\{|^"?\w+"?\s*:|[{,]\s*"?\w+"?\s*:', "A job is TOML, with key = value; `jaxruin examples` lists some."),
    (r"^[^=\[#]*[,;\t][^=]*$", "If this is a table of claims, `jaxruin fit` reads it, or name it in a job as a file."),
    (r"\{[^}]*$", "A table in braces must stay on one line; or put its keys under a heading, such as [model.claims]."),
    (r"=\s*(-?[\d.]+\s*(:|\.\.)\s*\d|[\w.]*(range|seq|space)\()", "A range is { start = 0, stop = 10, step = 1 }."),
    (r"=\s*[A-Z]\w+\(", 'Write a table in place of a call, as in { law = "exponential", rate = 1 }.'),
    (r"=\s*(c?\(|-?[\d.]+,?\s+-?\d)", "Write a list as [1, 2, 3], and a number without spaces."),
    (r"=\s*-?[\d.]+\s*(/|\*|\^)", "A job does no arithmetic: write the result, as 0.2 or 1e6."),
    (r"=\s*-?\d+(,\d+)+(\.\d+)?\s*($|#|})", "Write numbers with a decimal point and without thousands separators."),
    (r"[=\[,]\s*-?\.\d|\d\.\s*($|[,\]}])", "A decimal point needs a digit on each side, as in 0.5."),
    (r"\d\s*%", "Write a percentage as a fraction: 0.05 for 5%."),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in small letters."),
    (r"=\s*\[?\s*[A-Za-z]", "Put text in quotation marks."),
)


def read_source(source: JobSource) -> tuple[Table, Path]:
    """The job's tables, and the folder that its data files are relative to."""
    if isinstance(source, Mapping):
        return _plain(source, "", 0), Path()
    if not isinstance(source, str | os.PathLike):
        raise JobError(f"a job is the path of a TOML file, or a dict; got {shown(source)}")
    if isinstance(source, str) and "\n" in source:
        raise JobError("a job is the path of a TOML file, or a dict; for its text, give tomllib.loads(text)")
    path = Path(source)
    with blamed_on(str(path)):
        if path.is_file() and path.stat().st_size > MAX_JOB_BYTES:
            raise ValueError("is over the limit of 1 MB for a job file; use ranges, and a file for the claims")
        tables = _parse_toml(read_text(path))
    return _plain(tables, "", 0), path.parent


def parse_setting(text: str) -> tuple[str, Written]:
    """KEY=VALUE, with a value as in TOML. A bare word is text, and no value gives None."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise JobError(f"--set {text!r}: must be KEY=VALUE, as in model.loading=0.2")
    if not value:
        return key, None
    if re.fullmatch(r"[-+]?(\.\d+|\d+\.)", value):  # TOML wants a digit on each side of the point
        return key, float(value)
    if value.lower() in ("true", "false"):
        return key, value.lower() == "true"
    try:
        parsed = _parse_toml(f"value = {value}")["value"]
    except ValueError as error:
        if value[0] in "[{\"'":
            raise JobError(f"--set {key}: {error}") from None
        return key, value
    return key, _plain(parsed, key, 0)


def _parse_toml(text: str) -> Table:
    # Text pasted from a web page or a document has no-break spaces, which TOML allows only inside strings.
    text = re.sub(
        r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u202f\u200b]""",
        lambda match: match[1] or " ",
        text,
    )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("is nested beyond the limit") from None
    except tomllib.TOMLDecodeError as error:
        position = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(position[1]), len(lines)) - 1 if position else -1].strip()
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        if str(error).startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
            hint = "It is given twice; remove one."
        raise ValueError(f"is not valid TOML: {error}: {line[:120]!r}. {hint}".rstrip()) from None


def _plain(value: Written, key: str, level: int) -> Written:
    if level > _MAX_LEVELS:
        raise JobError(f"{key[:60]}...: is nested beyond the limit")
    if isinstance(value, Mapping):
        return {
            str(name): _plain(item, f"{key}.{name}".lstrip("."), level + 1)
            for name, item in value.items()
            if item is not None
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if size_of(value) > limits.LISTED.most:
        raise JobError(f"{key}: {limits.LISTED.refusal()}")
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, key, level + 1) for item in value]
    if isinstance(value, str | int | float):
        return value
    cure = ""
    if isinstance(value, Parameters) and value.job_name:
        cure = f'; write its fields as a dict, {{"{value.job_key}": "{value.job_name}", ...}}'
    elif inspect.isfunction(value) and key.endswith(("quantities", "quantity", "imize")):
        cure = f'; give its name, "{value.__name__}"'
    raise JobError(f"{key}: a job holds numbers, text, lists and tables, not a {type(value).__name__}{cure}")
