"""How much the store can hold, and how much a result will take."""

from kernelqp.inputs.shapes import Extent

# What Redis needs when it is empty: itself, the scripts and its connections.
IDLE_BYTES = 2_000_000
# The rest of its memory is for the allocator's rounding, and for small data on its way in and out.
USABLE_SHARE = 0.75
# A result's field names, message and warnings, or an error in its place.
FIXED_RESULT_BYTES = 2000
FLOAT_BYTES = 8
# A member of a conflict and a change of a relaxation, together, without their names.
EXPLAINED_SIDE_BYTES = 130
# The two limits of a row or a variable in a sensitivity, and its cost, without their names.
ANALYSED_NODE_BYTES = 350
# Files may take this share of what their disk has for them. The rest is for Redis's log, and for temporary files.
USABLE_DISK_SHARE = 0.75
# Nothing is written that would leave a disk with less, as Redis stops when it cannot write its log.
DISK_FLOOR_BYTES = 2_000_000


def room_within(memory_limit: int) -> int:
    """The bytes that jobs may take of a Redis with this limit. Either is 0 for none."""
    return max(int(USABLE_SHARE * (memory_limit - IDLE_BYTES)), 1) if memory_limit else 0


def file_room_within(free_disk: int, written: int) -> int:
    """The bytes that files may take of a disk, with those that are written already."""
    return int(USABLE_DISK_SHARE * (written + max(free_disk - DISK_FLOOR_BYTES, 0)))


def result_bytes(extent: Extent, text_bytes: int, *, explained: bool = False, analysed: int = 0) -> int:
    """The most that a result takes, without its trace.

    `text_bytes` is for the names and warnings that it repeats. `analysed` counts the rows and variables whose
    sensitivity is asked for.
    """
    nodes = extent.variables + extent.rows
    # x, s, y, the rows' values, z and the cones' sizes. A certificate has fewer, and a relaxation fits its explanation.
    floats = 2 * nodes + extent.cone_rows + extent.cones
    explanation = EXPLAINED_SIDE_BYTES * (nodes + extent.cones) + 2 * text_bytes if explained else 0
    sensitivity = ANALYSED_NODE_BYTES * analysed + 3 * text_bytes if analysed else 0
    return FIXED_RESULT_BYTES + FLOAT_BYTES * floats + text_bytes + max(explanation, sensitivity)
