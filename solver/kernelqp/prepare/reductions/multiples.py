"""Finds the nodes whose entries are multiples of one another, with a hash table."""

from kernelqp.arrays import Floats, Integers
from kernelqp.prepare.reductions.draft import Draft, count_of, entries_of, other_end
from kernelqp.prepare.tape import net
from kernelqp.runtime.bits import bits_of
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import floats, integers
from kernelqp.runtime.structs import Struct, struct

# A key has this many bits, all set here. It leaves out a ratio's last bits, which rounding may change.
KEY_BITS = (1 << 30) - 1
LAST_BITS = 24
# Odd, with its bits well mixed: 2³⁰ over the golden ratio.
MIXER = 663_608_943


@struct
class Catalogue(Struct):
    """Of the nodes seen so far. A slot whose key is 0 is empty."""

    keys: Integers
    nodes: Integers
    spread: Floats  # zeros, but while it holds one node's entries by their other ends


@compiled
def new_catalogue(draft: Draft, count: int) -> Catalogue:
    catalogue, size = Catalogue(draft.scratch), 1
    while size <= 2 * count:
        size *= 2
    catalogue.keys, catalogue.nodes = integers(draft.scratch, size), integers(draft.scratch, size)
    catalogue.spread = floats(draft.scratch, len(draft.kept))
    return catalogue


@compiled
def find_multiple(catalogue: Catalogue, draft: Draft, node: int) -> tuple[int, float]:
    """An earlier node, and the factor that takes its entries to this one's. The factor is 0 if there is none."""
    key, last = _key(draft, node), len(catalogue.keys) - 1
    slot = key & last
    while catalogue.keys[slot]:
        if catalogue.keys[slot] == key:
            return int(catalogue.nodes[slot]), _factor(draft, node, catalogue.nodes[slot], catalogue.spread)
        slot = (slot + 1) & last
    catalogue.keys[slot], catalogue.nodes[slot] = key, node
    return node, 0.0


@compiled
def _key(draft: Draft, node: int) -> int:
    """The same for all multiples of its entries and its cost, in any order."""
    pattern, size, total = 0, 0.0, draft.c[node] * MIXER if node < draft.n else 0.0
    for e in entries_of(draft, node):
        entry = draft.entries[e]
        weight = _mixed(other_end(entry, node) + 1)
        pattern, size, total = pattern + weight, size + abs(entry.value), total + entry.value * weight
    return 1 + _mixed((pattern + (bits_of(abs(total) / size / MIXER) >> LAST_BITS)) & KEY_BITS)


@compiled
def _mixed(number: int) -> int:
    number = number * MIXER & KEY_BITS
    return number ^ number >> 15


@compiled
def _factor(draft: Draft, node: int, partner: int, spread: Floats) -> float:
    if count_of(draft, node) != count_of(draft, partner):
        return 0.0
    for e in entries_of(draft, node):
        spread[other_end(draft.entries[e], node)] = draft.entries[e].value
    first = draft.entries[entries_of(draft, partner)[0]]
    factor, differs = float(spread[other_end(first, partner)] / first.value), False
    for e in entries_of(draft, partner):
        entry = draft.entries[e]
        differs = differs or net(spread[other_end(entry, partner)], -factor * entry.value) != 0
    for e in entries_of(draft, node):
        spread[other_end(draft.entries[e], node)] = 0.0
    return 0.0 if differs else factor
