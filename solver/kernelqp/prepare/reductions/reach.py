"""How far the variables' bounds let each row reach, and which bounds the rows imply in turn."""

import math

from kernelqp.prepare.reductions.draft import Draft, Entry, Reach, count_of, entries_of
from kernelqp.prepare.tape import ZERO_SHARE
from kernelqp.runtime.compiler import compiled

# A row with more entries is measured only once in a round, and implies nothing from a change until the next.
LONG_ROW = 32


@compiled
def measure_reach(draft: Draft, row: int) -> Reach:
    reach, least, most, below, above = draft.reaches[row - draft.n], 0.0, 0.0, 0, 0
    least_size = most_size = draft.moved[row]
    for e in entries_of(draft, row):
        low, high = _term_range(draft, draft.entries[e])
        below, above = below + int(low == -math.inf), above + int(high == math.inf)
        low, high = low if low > -math.inf else 0.0, high if high < math.inf else 0.0
        least, most, least_size, most_size = least + low, most + high, least_size + abs(low), most_size + abs(high)
    reach.least, reach.most, reach.least_size, reach.most_size = least, most, least_size, most_size
    reach.endless_below, reach.endless_above = below, above
    return reach


@compiled
def needed_bounds(draft: Draft, j: int) -> tuple[float, float]:
    """The variable's bounds, with infinity for one that some row keeps it within anyway."""
    lower, upper = draft.lower[j], draft.upper[j]
    for e in entries_of(draft, j):
        if lower == -math.inf and upper == math.inf:
            break
        entry = draft.entries[e]
        if draft.has_changed[entry.row]:
            if count_of(draft, entry.row) > LONG_ROW:
                continue
            measure_reach(draft, entry.row)
        holds_up, holds_down = _holds_term(draft, entry)
        if entry.value < 0:
            holds_up, holds_down = holds_down, holds_up
        lower, upper = -math.inf if holds_up else lower, math.inf if holds_down else upper
    return lower, upper


@compiled
def _term_range(draft: Draft, entry: Entry) -> tuple[float, float]:
    """The least and the most that it can add to its row."""
    at_lower, at_upper = entry.value * draft.lower[entry.column], entry.value * draft.upper[entry.column]
    return min(at_lower, at_upper), max(at_lower, at_upper)


@compiled
def _holds_term(draft: Draft, entry: Entry) -> tuple[bool, bool]:
    """Whether the row's lower side keeps this term from falling below its range, and its upper side from rising."""
    low, high = _term_range(draft, entry)
    reach, holds_up, holds_down = draft.reaches[entry.row - draft.n], False, False
    if low > -math.inf and reach.endless_above == int(high == math.inf):
        others = reach.most - (high if high < math.inf else 0.0)
        holds_up = others + low - draft.lower[entry.row] <= ZERO_SHARE * (abs(others) + abs(low))
    if high < math.inf and reach.endless_below == int(low == -math.inf):
        others = reach.least - (low if low > -math.inf else 0.0)
        holds_down = draft.upper[entry.row] - (others + high) <= ZERO_SHARE * (abs(others) + abs(high))
    return holds_up, holds_down
