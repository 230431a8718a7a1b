"""The names of a problem's variables, rows and cones."""

from collections.abc import Iterable, Sequence

from kernelqp.errors import InvalidProblem, shortened


def as_names(field: str, names: Iterable[str] | None, size: int | None, reason: str) -> tuple[str, ...] | None:
    """`size` different texts, if the size is known; `reason` says where it comes from."""
    if names is None:
        return None
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        raise InvalidProblem(f"{field} must be a list of names.", field)
    texts = tuple(map(str, names))
    if size is not None and len(texts) != size:
        raise InvalidProblem(f"{field} has {len(texts)} entries but {reason}. The sizes must agree.", field)
    if len(set(texts)) != len(texts):
        first: dict[str, int] = {}
        for index, text in enumerate(texts):
            if first.setdefault(text, index) != index:
                raise InvalidProblem(f"{field}[{index}] repeats {field}[{first[text]}]. Names must differ.", field)
    return texts


def name_beside(index: int, names: Sequence[str] | None) -> str:
    """What follows an entry's position in a message."""
    return f" ({shortened(names[index])!r})" if names else ""
