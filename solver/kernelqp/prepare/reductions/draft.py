"""The problem while it is being reduced: A by rows and by columns at once, with entries that come and go."""

from kernelqp.arrays import NONE, Flags, Floats, Integers, Short
from kernelqp.prepare.columns import Columns
from kernelqp.prepare.presolve import Reduction, side_noise
from kernelqp.prepare.tape import Tape, net, write_term
from kernelqp.runtime.compiler import compiled, primitive
from kernelqp.runtime.memory import Arena, copy, flags, floats, integers
from kernelqp.runtime.structs import Struct, struct


@struct
class Entry(Struct):
    """Of A, between two nodes. One that has gone has the value 0."""

    row: Short
    column: Short
    value: float
    links: Short  # in the longest chain of substitutions that has gone into it


@struct
class _Line(Struct):
    """A node's entries, among which those that have gone stay until the next look."""

    places: Integers
    used: Short
    count: Short


@struct
class Reach(Struct):
    """The least and the most that the bounds let a row be. The sums leave out infinite terms, which are counted."""

    least: float
    most: float
    least_size: float  # the sum of the sizes of the terms
    most_size: float
    endless_below: Short
    endless_above: Short


@struct
class Draft(Struct):
    """It lives in `scratch`, and changes the reduction's vectors in place."""

    scratch: Arena
    tape: Tape
    n: int
    kept: Flags
    lower: Floats
    upper: Floats
    moved: Floats  # the sum of the sizes of the terms that have gone into each node's limits, and left their rounding
    Q: Columns
    c: Floats
    constant: float
    entries: list[Entry]
    entry_count: int
    lines: list[_Line]
    reaches: list[Reach]
    live_entries: int
    live_nodes: int
    # Since each node was last looked at: its entries or its limits; and its limits by a row's.
    has_changed: Flags
    has_narrowed: Flags
    has_conflict: bool  # some row cannot be met


@primitive("allocator")
def _new_entries(arena: Arena, count: int) -> list[Entry]:
    raise NotImplementedError


@primitive("allocator")
def _new_lines(arena: Arena, count: int) -> list[_Line]:
    raise NotImplementedError


@primitive("allocator")
def _new_reaches(arena: Arena, count: int) -> list[Reach]:
    raise NotImplementedError


@compiled
def new_draft(arena: Arena, reduction: Reduction) -> Draft:
    """Of what the first stage has left."""
    scratch, kept, n = arena.scratch, reduction.kept, len(reduction.c)
    draft, size = Draft(scratch), len(kept)
    draft.scratch, draft.tape, draft.n, draft.Q = scratch, reduction.tape, n, reduction.original.Q
    draft.kept, draft.lower, draft.upper, draft.c = kept, reduction.lower, reduction.upper, reduction.c
    draft.has_changed, draft.has_narrowed = flags(scratch, size), flags(scratch, size)
    draft.moved, draft.reaches, draft.tape.arena = floats(scratch, size), _new_reaches(scratch, size - n), arena
    for i in range(size - n):
        draft.moved[n + i], noise = reduction.rows[i].magnitude, side_noise(reduction, i)
        for sides in (draft.lower, draft.upper):
            sides[n + i] = sides[n + i] if abs(sides[n + i]) > noise else 0.0
    copy(kept, draft.has_changed)
    _load_entries(draft, reduction)
    return draft


@compiled
def _load_entries(draft: Draft, reduction: Reduction) -> None:
    """With room for half as many again."""
    A, kept, n = reduction.A, draft.kept, draft.n
    draft.entries, draft.lines = _new_entries(draft.scratch, 3 * len(A.rows) // 2), _new_lines(draft.scratch, len(kept))
    places, start = integers(draft.scratch, 2 * len(A.rows)), 0
    for node in range(len(kept)):
        if kept[node]:
            end = start + (reduction.degrees[node] if node < n else reduction.rows[node - n].count)
            draft.lines[node].places, start = places[start:end], end
            draft.live_nodes += 1
    for j in range(n):
        for p in range(A.starts[j], A.starts[j + 1]):
            if kept[j] and kept[n + A.rows[p]]:
                _insert(draft, n + A.rows[p], j, A.values[p])


@compiled
def hand_back(draft: Draft, reduction: Reduction) -> None:
    """A as it now stands, with each column's rows in order. It lasts until the model has been extracted."""
    A, n, starts = Columns(draft.scratch), draft.n, integers(draft.scratch, draft.n + 2)
    A.rows, A.values = integers(draft.scratch, draft.live_entries), floats(draft.scratch, draft.live_entries)
    # Each column's start waits one place too far on, and ends as the next one's.
    for j in range(n):
        starts[j + 2] = starts[j + 1] + draft.lines[j].count
    for row in range(n, len(draft.kept)):
        for e in entries_of(draft, row):
            j = draft.entries[e].column
            A.rows[starts[j + 1]], A.values[starts[j + 1]] = row - n, draft.entries[e].value
            starts[j + 1] += 1
    A.starts, reduction.A, reduction.constant = starts[: n + 1], A, draft.constant
    reduction.is_simplified = True


@compiled
def is_linear(draft: Draft, j: int) -> bool:
    return bool(draft.Q.starts[j] == draft.Q.starts[j + 1])


@compiled
def count_of(draft: Draft, node: int) -> int:
    return draft.lines[node].count


@compiled
def entries_of(draft: Draft, node: int) -> Integers:
    """Their places in `entries`."""
    line = draft.lines[node]
    if line.used > line.count:
        count = 0
        for e in line.places[: line.used]:
            line.places[count] = e
            count += int(draft.entries[e].value != 0)
        line.used = count
    return line.places[: line.used]


@compiled
def other_end(entry: Entry, node: int) -> int:
    return entry.row + entry.column - node


@compiled
def move_to_sides(draft: Draft, row: int, term: float, moved: float) -> None:
    """Take a constant term out of the row. It has the rounding of terms of this size, beside its own."""
    draft.lower[row], draft.upper[row] = net(draft.lower[row], -term), net(draft.upper[row], -term)
    draft.moved[row] += abs(term) + moved


@compiled
def note_neighbours(draft: Draft, node: int) -> None:
    """So that they are looked at again."""
    for e in entries_of(draft, node):
        draft.has_changed[other_end(draft.entries[e], node)] = True


@compiled
def write_terms(draft: Draft, node: int) -> int:
    """Copy its entries to the tape, and return where they end."""
    for e in entries_of(draft, node):
        write_term(draft.tape, other_end(draft.entries[e], node), draft.entries[e].value)
    return draft.tape.length


@compiled
def remove(draft: Draft, node: int) -> None:
    for e in entries_of(draft, node):
        erase(draft, draft.entries[e])
    draft.kept[node] = False
    draft.live_nodes -= 1


@compiled
def erase(draft: Draft, entry: Entry) -> None:
    entry.value = 0.0
    draft.live_entries -= 1
    for node in (entry.row, entry.column):
        draft.lines[node].count -= 1
        draft.has_changed[node] = True


@compiled
def find_entry(draft: Draft, row: int, column: int) -> int:
    """Its place, or NONE."""
    for e in entries_of(draft, row if count_of(draft, row) < count_of(draft, column) else column):
        if draft.entries[e].row == row and draft.entries[e].column == column:
            return int(e)
    return NONE


@compiled
def add_to_entry(draft: Draft, row: int, column: int, value: float, links: int) -> None:
    draft.has_changed[row] = draft.has_changed[column] = True
    e = find_entry(draft, row, column)
    if e == NONE:
        _make_room(draft, row)
        _make_room(draft, column)
        _insert(draft, row, column, value).links = links
    elif net(draft.entries[e].value, value):
        entry = draft.entries[e]
        entry.value, entry.links = entry.value + value, max(entry.links, links)
    else:
        erase(draft, draft.entries[e])


@compiled
def _make_room(draft: Draft, node: int) -> None:
    line = draft.lines[node]
    if line.used == len(line.places):
        places = integers(draft.scratch, 2 * line.count + 16)
        for k, e in enumerate(entries_of(draft, node)):
            places[k] = e
        line.places = places


@compiled
def _insert(draft: Draft, row: int, column: int, value: float) -> Entry:
    entry = draft.entries[draft.entry_count]
    entry.row, entry.column, entry.value = row, column, value
    for line in (draft.lines[row], draft.lines[column]):
        line.places[line.used] = draft.entry_count
        line.used, line.count = line.used + 1, line.count + 1
    draft.entry_count, draft.live_entries = draft.entry_count + 1, draft.live_entries + 1
    return entry
