"""[policy]: one policy, or several under names of their own, which are then an axis."""

from collections.abc import Mapping

import numpy as np

from jaxruin import limits
from jaxruin.batch.errors import JobError, blamed_on
from jaxruin.batch.spec.axes import Axis, listed_axis
from jaxruin.batch.spec.source import Table, Written
from jaxruin.parameters import VOCABULARY

AXIS = "policy"
LEVELS_COLUMN = "optimal.policy.levels"
"""Where several policies share the columns, each has its optimal numbers in this one, as a list."""
_LONGEST_NAME = 60
_FORM = 'give each a heading with a name of its own, as in [policy.low] and [policy.high], and a kind = "..." under it'


def compared(tables: Table) -> list[str]:
    """The names of the policies, if the job has them under headings such as [policy.low]."""
    section = tables.get("policy", {})
    has_only_tables = isinstance(section, Mapping) and all(isinstance(each, Mapping) for each in section.values())
    return list(section) if has_only_tables and any(map(_is_policy, section.values())) else []


def _is_policy(written: Written) -> bool:
    return isinstance(written, Mapping) and "kind" in written


def policy_tables(tables: Table) -> dict[str, Table]:
    """Each policy under its dotted key."""
    if names := compared(tables):
        return {f"policy.{name}": tables["policy"][name] for name in names}
    return {"policy": tables["policy"]} if "policy" in tables else {}


def check_policies(tables: Table) -> None:
    section = tables.get("policy", {})
    if isinstance(section, list):
        raise JobError(f"policy: must be one table. To compare policies, {_FORM}")
    if isinstance(section, Mapping) and not compared(tables):
        kind = VOCABULARY["kind"].get(str(section.get("kind")))
        fields = kind.describe() if kind else {}
        for name in [name for name, each in section.items() if _is_policy(each) and name not in fields]:
            raise JobError(f"policy.{name}: stands beside the keys of another policy. To compare policies, {_FORM}")
    for name in compared(tables):
        is_plain = name.isprintable() and name == name.strip() and not {*".,="} & {*name} and not name.isdecimal()
        if not (is_plain and 0 < len(name) <= _LONGEST_NAME):
            raise JobError(
                f"policy: {name!r:.80} cannot name a policy; take up to {_LONGEST_NAME} characters, not only digits, "
                "and no dot, comma or ="
            )
    if compared(tables) and "optimize" in tables:
        raise JobError('optimize: searches under one policy; run a job for each, or write level = "optimal" instead')


def policy_axis(names: list[str]) -> Axis:
    with blamed_on("policy"):
        limits.STATIC_VALUES.check(len(names))
    return listed_axis(AXIS, np.array(names, dtype=object), static=True)
