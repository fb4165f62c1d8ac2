"""[columns.NAME]: a quantity under a name and with arguments of its own, such as ruin within a horizon."""

import re

from jaxruin.batch.errors import JobError, refuse_unknown_keys, unknown
from jaxruin.batch.spec.source import Table, Written
from jaxruin.quantities import ARGUMENTS, QUANTITIES
from jaxruin.quantities.routes import parameters_of

_TAKEN = ("point", "scenario", "policy", "optimum", "constraint", "tolerance", "method", "model")
_LIKE_A_PART = re.compile(r"_(error|status|real|imag)$|_d_")


def known_quantity(name: Written, key: str) -> str:
    if not isinstance(name, str) or name not in QUANTITIES:
        raise unknown("quantity", name, QUANTITIES, key)
    return name


def named_quantities(tables: Table) -> dict[str, str]:
    """The quantity of each such column."""
    quantities = {}
    for name, table in tables.get("columns", {}).items():
        key = f"columns.{name}"
        if not isinstance(table, dict) or "quantity" not in table:
            raise JobError(f'{key:.80}: must be a heading such as [columns.early_ruin], with quantity = "..." under it')
        if not name.isidentifier() or _LIKE_A_PART.search(name) or name in (*_TAKEN, *QUANTITIES, *ARGUMENTS):
            raise JobError(
                f"{key:.80}: needs another name, of letters, digits and underscores, that cannot be taken for a "
                "quantity, an argument, an error, a status or a derivative"
            )
        quantity = quantities[name] = known_quantity(table["quantity"], f"{key}.quantity")
        refuse_unknown_keys(table, ("quantity", "tolerance", "method", *ARGUMENTS), key)
        for argument in arguments_of(table).keys() - parameters_of(quantity).keys():
            raise JobError(f"{key}.{argument}: is not taken by {quantity}")
    return quantities


def arguments_of(table: Table) -> Table:
    return {name: value for name, value in table.items() if name != "quantity"}
