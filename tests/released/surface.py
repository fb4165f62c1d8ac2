"""The public interface as plain data. `python tests/released/surface.py` records it, at each release."""

import inspect
import json
import re
from pathlib import Path

import jaxruin
from jaxruin.cli import main
from jaxruin.parameters import Parameters

RECORD = Path(__file__).with_name("interface.json")
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in (Path(__file__).parents[2] / "docs").rglob("*.md"))
QUOTED = {word for code in re.findall(r"```.*?```|`[^`]*`", MANUAL, re.DOTALL) for word in re.findall(r"\w+", code)}


def signature(function):
    """For each argument its name, whether it may stand by position, and its default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else repr(each.default)[:60]]
        for each in parameters
        if " at 0x" not in repr(each.default)
    ]


def bounds(domain):
    return None if domain is None else [max(domain.low, -1e308), min(domain.high, 1e308)]


def members(kind):
    """Those that the manual names."""
    names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
    return sorted(name for name in names if not name.startswith("_") and name in QUOTED)


def describe(item):
    if inspect.isclass(item) and issubclass(item, Parameters):
        fields = {name: [info.required, bounds(info.domain)] for name, info in item.describe().items()}
        return {
            "home": item.__module__,
            "job_name": getattr(item, "job_name", None),
            "fields": fields,
            "members": members(item),
        }
    if inspect.isclass(item):
        return {"home": item.__module__, "members": members(item)}
    return {"home": item.__module__, "arguments": signature(item)} if callable(item) else {}


def public_names():
    names = [name for name in (*vars(jaxruin), "JobError", "load", "run") if not name.startswith("_")]
    found = {name: getattr(jaxruin, name) for name in names if name not in ("Any", "TYPE_CHECKING")}
    found |= {f"plot.{name}": getattr(jaxruin.plot, name) for name in jaxruin.plot.__all__}
    return {name: describe(item) for name, item in sorted(found.items()) if not inspect.ismodule(item)}


def flags():
    return {
        name: {each.opts[-1]: [sorted(each.opts + each.secondary_opts), each.required] for each in command.params}
        for name, command in sorted(main.commands.items())
    }


if __name__ == "__main__":
    record = {"names": public_names(), "flags": flags(), "compute": sorted(jaxruin.ARGUMENTS)}
    lines = [
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        + "\n }"
        for part, items in record.items()
        if part != "compute"
    ]
    RECORD.write_text("{\n" + ",\n".join([*lines, f' "compute": {json.dumps(record["compute"])}']) + "\n}\n")
