"""What a job would take, said without solving anything."""

from jaxruin.batch.spec.goal import CONSTRAINT_COLUMN
from jaxruin.batch.spec.job import Job
from jaxruin.batch.spec.policies import AXIS as POLICY
from jaxruin.batch.store.tables import listed_columns
from jaxruin.batch.wording import counted, show_bytes, show_value
from jaxruin.display import listed
from jaxruin.quantities import which_engine

# Measured on disk. The values and errors hardly compress, and the axes, statuses and points take next to nothing.
_BYTES_PER_ANSWER = 16
_BYTES_PER_AXIS = 0.5
_BYTES_PER_CELL_IN_MEMORY = 8
_DEFINE_RUIN = ("horizon", "grace")


def left_out(job: Job) -> dict[str, str]:
    """For each option that changes what ruin is, a line on the columns that go without it, if some do."""
    lines = {}
    for option in _DEFINE_RUIN:
        calls = [(column, call) for variant in job.variants.values() for column, call in variant.calls.items()]
        has_it = {column for column, call in calls if option in call}
        is_shared = any(
            option not in job.tables.get("columns", {}).get(column, ()) for column in has_it - {CONSTRAINT_COLUMN}
        )
        if is_shared and (others := dict.fromkeys(column for column, _ in calls if column not in has_it)):
            lines[option] = f"{option} does not enter {listed(others, 'or')}"
    return lines


def describe_plan(job: Job) -> list[str]:
    grid, lines = job.grid, []
    for axis in grid.axes:
        ends = " to ".join(dict.fromkeys(show_value(axis.value(index)) for index in (0, axis.size - 1)))
        notes = [f"setting {', '.join(column.name for column in axis.companions)}"] if axis.companions else []
        notes += (
            [f"compiled {len(axis.static_settings):,} times"]
            if axis.static and axis.size > 1 and axis.name != POLICY
            else []
        )
        lines.append(", ".join([f"{axis.name}: {counted(axis.size, 'value')}", ends, *notes]))
    searched = list(job.goal.over) if job.goal else []
    if searched:
        lines.append(f"searched over: {', '.join(searched)}")
    for policy, variant in job.variants.items():
        for column, name in variant.quantities.items():
            under = f" under {policy}" if policy else ""
            lines.append(f"{column}{under}: by the engine {which_engine(name, **variant.examples[column])}")
    lines += left_out(job).values()
    if keys := job.tables["compute"].get("derivatives", ()):
        lines.append(f"derivatives in: {', '.join(keys)}")
    answers = len(job.calls) + len(searched) + len(keys) * len(listed_columns(job.tables))
    inputs = sum(len(axis.columns) for axis in grid.axes)
    on_disk = grid.size * (answers * _BYTES_PER_ANSWER + inputs * _BYTES_PER_AXIS)
    in_memory = grid.size * (answers * (_BYTES_PER_ANSWER + 1) + (inputs + 1) * _BYTES_PER_CELL_IN_MEMORY)
    sizes = f"about {show_bytes(on_disk)} on disk and {show_bytes(in_memory)} as a DataFrame"
    return [*lines, f"{counted(grid.size, 'row')}, {sizes}"]
