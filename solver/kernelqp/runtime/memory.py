"""Memory for compiled code. Whatever is made in an arena starts as zeros, and is freed with it."""

from ctypes import addressof, sizeof
from typing import Any

from kernelqp.arrays import NONE, Addresses, Flags, Floats, Integers, Longs
from kernelqp.runtime.atomics import atomic_swap
from kernelqp.runtime.compiler import compiled, entry, primitive, vectorised
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.system import free, free_pages, malloc, new_pages

# Each array starts on a line of the cache.
_LINE = 64
# Arrays are cut from blocks of these sizes, each four times the last.
_FIRST_BLOCK, _BLOCK_SIZES = 1 << 16, 5
# The process keeps this many freed blocks of each size, 90 MB at most. Fresh pages would cost a solve 5% of its time.
_SPARES = 4
SPARE_PLACES = _SPARES * _BLOCK_SIZES
# A block this large is made of pages of its own, which cost nothing until they are used. So is an array.
_LARGE = 1 << 22


@struct
class Arena(Struct):
    """What is needed only while setting up goes in `scratch`, which its user clears."""

    last: int  # the address of the latest block
    free: int  # and the part of a block that is not yet used
    end: int
    next_size: int  # the number of the least size that the next block may have
    scratch: "Arena"
    # Those from `inner_arena` lie in the arena that Python owns, and are chained to it.
    is_inner: bool
    outer: "Arena"
    has_next: bool
    next: "Arena"


class OwnedArena(Arena):
    """An arena of Python's, which is freed when nothing that was made in it is held any more."""

    _fields_ = (("_of_scratch", Arena),)

    def __init__(self) -> None:
        self.scratch_address = addressof(self) + _ARENA_BYTES

    def __del__(self) -> None:
        if self.last or self._of_scratch.last:
            self._release()


_ARENA_BYTES = sizeof(Arena)


@struct
class _Block(Struct):
    """How each begins."""

    earlier: int
    size: int  # of its room
    size_number: int  # or NONE, for one that holds a single array


@primitive("zero")
def _zero(address: int, size: int) -> None:
    raise NotImplementedError


@primitive("reinterpret")
def _block_at(address: int) -> _Block:
    raise NotImplementedError


@primitive("spares")
def _spare_blocks() -> Longs:
    """The same array for every call and thread. A place holds a block's address, or 0."""
    raise NotImplementedError


@primitive("out_of_memory")
def _fail() -> None:
    raise NotImplementedError


@compiled
def allocate(arena: Arena, size: int) -> int:
    """The address of this many bytes."""
    size = (size + _LINE - 1) & -_LINE
    if size >= _LARGE:
        _free_large_spares()
        return _linked(arena, _new_block(size, NONE))
    if arena.free + size > arena.end:
        _take_block(arena, size)
    arena.free += size
    _zero(arena.free - size, size)
    return arena.free - size


@compiled
def _take_block(arena: Arena, wanted: int) -> None:
    """With room for several arrays of this size."""
    number = min(arena.next_size, _BLOCK_SIZES - 1)
    while _FIRST_BLOCK << 2 * number < 4 * wanted:
        number += 1
    size, block, place = _FIRST_BLOCK << 2 * number, 0, number * _SPARES
    while not block and place < (number + 1) * _SPARES:
        block, place = atomic_swap(_spare_blocks(), place, 0), place + 1
    arena.free = _linked(arena, block or _new_block(size, number))
    arena.end, arena.next_size = arena.free + size, number + 1


@compiled
def _give_back(block: int) -> None:
    """It takes the first place among the spares, whose block takes the next, and the last is freed."""
    number = _block_at(block).size_number
    place = number * _SPARES
    while block and number != NONE and place < (number + 1) * _SPARES:
        block, place = atomic_swap(_spare_blocks(), place, block), place + 1
    _free_block(block)


@compiled
def _free_large_spares() -> None:
    """A solve with large arrays has little use for them, and they would add to its peak."""
    for place in range(SPARE_PLACES - _SPARES, SPARE_PLACES):
        _free_block(atomic_swap(_spare_blocks(), place, 0))


@compiled
def _free_block(block: int) -> None:
    if block and _block_at(block).size >= _LARGE:
        free_pages(block, _block_at(block).size + 2 * _LINE)
    else:
        free(block)


@compiled
def _new_block(size: int, size_number: int) -> int:
    block = new_pages(size + 2 * _LINE) if size >= _LARGE else malloc(size + 2 * _LINE)
    if not block:
        _fail()
    _block_at(block).size, _block_at(block).size_number = size, size_number
    return block


@compiled
def _linked(arena: Arena, block: int) -> int:
    """Returns where its room starts."""
    _block_at(block).earlier, arena.last = arena.last, block
    return (block + 2 * _LINE - 1) & -_LINE


@compiled
def clear(arena: Arena) -> None:
    arena.free = arena.end = arena.next_size = 0
    while arena.last:
        block, arena.last = arena.last, _block_at(arena.last).earlier
        _give_back(block)


@compiled
def inner_arena(arena: Arena) -> Arena:
    """One that can be cleared by itself, and is freed with this one at the latest. They share their scratch."""
    outer = arena.outer if arena.is_inner else arena
    inner = Arena(outer)
    inner.is_inner, inner.outer, inner.scratch = True, outer, outer.scratch
    if outer.has_next:
        inner.has_next, inner.next = True, outer.next
    outer.has_next, outer.next = True, inner
    return inner


@entry
def _release(arena: Arena) -> None:
    inner = arena
    while inner.has_next:
        inner = inner.next
        clear(inner)
    clear(arena.scratch)
    clear(arena)


# It is found through the class, as a module's names may be gone when the interpreter exits.
OwnedArena._release = _release  # type: ignore[attr-defined]


@primitive("allocator")
def floats(arena: Arena, count: int) -> Floats:
    raise NotImplementedError


@primitive("allocator")
def integers(arena: Arena, count: int) -> Integers:
    raise NotImplementedError


@primitive("allocator")
def longs(arena: Arena, count: int) -> Longs:
    raise NotImplementedError


@primitive("allocator")
def addresses(arena: Arena, count: int) -> Addresses:
    raise NotImplementedError


@primitive("allocator")
def flags(arena: Arena, count: int) -> Flags:
    raise NotImplementedError


@primitive("copy")
def copy(source: Any, target: Any) -> None:
    """Copy an array to the start of another of its kind."""
    for k, value in enumerate(source):
        target[k] = value


@vectorised
def fill(target: Floats, value: float) -> None:
    for k in range(len(target)):
        target[k] = value
