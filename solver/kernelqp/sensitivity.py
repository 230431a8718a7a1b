"""What an optimum's limits cost, and how far its limits and its costs can move. Pickles name this module."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Literal

from kernelqp.errors import label_of, missing_extra


@dataclass(frozen=True, slots=True)
class Limit:
    """One finite limit of a row, or one finite bound of a variable.

    The prices are the slopes of the optimal objective just below `value` and just above it, or None where that move
    is infeasible. They hold as far as `lowest` and `highest`, which are None if unlimited.
    """

    kind: Literal["row", "bound"]
    index: int
    name: str | None
    side: Literal["lower", "upper", "both"]
    value: float
    price_down: float | None
    price_up: float | None
    lowest: float | None
    highest: float | None

    @property
    def label(self) -> str:
        """The row or the variable, in words."""
        return label_of(self.kind, self.index, self.name)


@dataclass(frozen=True, slots=True)
class Cost:
    """A variable's entry of c, and the range in which x stays optimal. An unlimited end is None."""

    index: int
    name: str | None
    value: float
    lowest: float | None
    highest: float | None

    @property
    def label(self) -> str:
        """The variable, in words."""
        return label_of("bound", self.index, self.name)


@dataclass(frozen=True, slots=True)
class Sensitivity:
    """It is not `complete` if time ran out, or some entry could not be found. Those entries are left out."""

    limits: list[Limit]
    costs: list[Cost]
    complete: bool

    def to_dataframe(self) -> Any:
        """A pandas DataFrame of the limits and then the costs, whose `kind` is "cost". None becomes NaN."""
        try:
            import pandas
        except ImportError:
            raise missing_extra("pandas", "pandas") from None
        rows = [*map(asdict, self.limits), *(asdict(cost) | {"kind": "cost"} for cost in self.costs)]
        table = pandas.DataFrame(rows, columns=[field.name for field in fields(Limit)])
        return table.astype(dict.fromkeys(("value", "price_down", "price_up", "lowest", "highest"), float))
