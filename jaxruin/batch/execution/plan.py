"""What a job would take, said without solving anything."""

from jaxruin.batch.spec.job import Job
from jaxruin.batch.wording import counted, show_bytes, show_value
from jaxruin.quantities import which_engine

# Measured on disk. The values and errors hardly compress, and the axes, statuses and points take next to nothing.
_BYTES_PER_ANSWER = 16
_BYTES_PER_AXIS = 0.5
_BYTES_PER_CELL_IN_MEMORY = 8


def describe_plan(job: Job) -> list[str]:
    grid, lines = job.grid, []
    for axis in grid.axes:
        ends = " to ".join(dict.fromkeys(show_value(axis.value(index)) for index in (0, axis.size - 1)))
        notes = [f"setting {', '.join(column.name for column in axis.companions)}"] if axis.companions else []
        notes += [f"compiled {len(axis.static_settings):,} times"] if axis.static and axis.size > 1 else []
        lines.append(", ".join([f"{axis.name}: {counted(axis.size, 'value')}", ends, *notes]))
    searched = list(job.goal.over) if job.goal else []
    if searched:
        lines.append(f"searched over: {', '.join(searched)}")
    for column, name in job.quantities.items():
        lines.append(f"{column}: by the engine {which_engine(name, **job.examples[column])}")
    if keys := job.derivatives.keys:
        lines.append(f"derivatives in: {', '.join(keys)}")
    answers = len(job.calls) + len(searched) + len(keys) * len(job.tables["compute"]["quantities"])
    inputs = sum(len(axis.columns) for axis in grid.axes)
    on_disk = grid.size * (answers * _BYTES_PER_ANSWER + inputs * _BYTES_PER_AXIS)
    in_memory = grid.size * (answers * (_BYTES_PER_ANSWER + 1) + (inputs + 1) * _BYTES_PER_CELL_IN_MEMORY)
    sizes = f"about {show_bytes(on_disk)} on disk and {show_bytes(in_memory)} as a DataFrame"
    return [*lines, f"{counted(grid.size, 'row')}, {sizes}"]
