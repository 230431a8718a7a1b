"""pandas' labels: a warning where they are read by position and should not be, and alignment by them."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from kernelqp.errors import READ_BY_POSITION, InvalidProblem, missing_extra, shortened, warn
from kernelqp.inputs.quadratic_rows import new_matrices

_OF_VARIABLES = ("c", "lower", "upper")
_OF_ROWS = ("b", "row_lower", "row_upper", "relax_weights.rows")
_NAMES = {"variables": "variable_names", "rows": "row_names", "cones": "cone_names"}
# These have no names, and their order gives them their meaning.
_CONE_ROWS = "rows of the cones"
# What the index of each field labels. A matrix's columns are the variables.
_VECTORS = {
    **dict.fromkeys((*_OF_VARIABLES, "relax_weights.bounds"), "variables"),
    **dict.fromkeys(_OF_ROWS, "rows"),
    "cone_offset": _CONE_ROWS,
    "relax_weights.cones": "cones",
}
_MATRICES = {"Q": "variables", "A": "rows", "cone_matrix": _CONE_ROWS}
_IN_ORDER = (
    "Q",
    "c",
    "A",
    "lower",
    "upper",
    "relax_weights.bounds",
    *_OF_ROWS,
    "cone_matrix",
    "cone_offset",
    "relax_weights.cones",
)


class _Axis(NamedTuple):
    """The index or the columns of one field, which are labels of the variables or of the rows."""

    field: str
    name: str
    of: str
    labels: Any

    def __str__(self) -> str:
        return f"{self.field}.{self.name}" if self.name else self.field


def order_warnings(fields: Mapping[str, Any]) -> tuple[str, ...]:
    """Also issued as Python warnings: fields that have the same labels, in different orders."""
    if "pandas" not in sys.modules:
        return ()
    if "row_Q" in fields:
        fields = {**fields, **new_matrices(fields["row_Q"])}
    if not any(hasattr(value, "iloc") for value in fields.values()):
        return ()
    found, axes = [], list(_axes(fields))
    for of, names in (*_NAMES.items(), (_CONE_ROWS, "")):
        given = [_Axis(names, "", of, fields[names])] if isinstance(fields.get(names), list | tuple) else []
        first: dict[frozenset[str], tuple[_Axis, list[str]]] = {}
        for axis in given + [axis for axis in axes if axis.of == of]:
            texts = list(map(str, axis.labels))
            other, other_texts = first.setdefault(frozenset(texts), (axis, texts))
            if texts != other_texts:
                found.append(
                    f"{other} and {axis} have the same labels in different orders, and {READ_BY_POSITION}. "
                    "Build with Problem.from_pandas, which aligns by label, and reindex whatever is given later."
                )
    for text in found:
        warn(text)
    return tuple(found)


def warn_of_later_fields(problem: Any, changes: Any = None, relax_weights: Any = None) -> None:
    """The same for what is read in the order of a problem's names. The problem may be a mapping of its fields."""
    fields = dict(changes) if isinstance(changes, Mapping) else {}
    if isinstance(relax_weights, Mapping):
        fields |= {f"relax_weights.{name}": weights for name, weights in relax_weights.items()}
    for names in _NAMES.values():
        fields[names] = problem.get(names) if isinstance(problem, Mapping) else getattr(problem, names, None)
    order_warnings(fields)


def aligned(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields in the order of the first that has labels, with those labels as the names."""
    try:
        import pandas
    except ImportError:
        raise missing_extra("pandas", "pandas") from None
    vectors = (*_OF_VARIABLES, *_OF_ROWS)
    result = {
        name: pandas.Series(value, dtype=object) if name in vectors and isinstance(value, dict) else value
        for name, value in fields.items()
    }
    result |= (matrices := new_matrices(fields.get("row_Q")))
    first: dict[str, _Axis] = {}
    for axis in list(_axes(result)):
        leader = first.setdefault(axis.of, axis)
        if axis.of == _CONE_ROWS and axis.labels.equals(leader.labels):
            continue
        _require_same_labels(leader, axis)
        places = axis.labels.get_indexer(leader.labels)
        result[axis.field] = result[axis.field].take(places, axis=0 if axis.name == "index" else 1)
    first.pop(_CONE_ROWS, None)
    for of, leader in first.items():
        if result.get(_NAMES[of]) is not None:
            raise InvalidProblem(f"The {of} are named by {leader}. Leave {_NAMES[of]} out.", _NAMES[of])
        result[_NAMES[of]] = list(leader.labels)
    if matrices:
        # Where the rows have labels, a key is one of them, even if it is a number.
        rows = map(str, fields["row_Q"]) if "rows" in first else fields["row_Q"]
        result["row_Q"] = [{"row": row, "Q": result.pop(field)} for row, field in zip(rows, matrices, strict=True)]
    return result


def _axes(fields: Mapping[str, Any]) -> Iterator[_Axis]:
    pandas = sys.modules["pandas"]
    for field in (*_IN_ORDER, *(field for field in fields if str(field).startswith("row_Q["))):
        value, of = fields.get(field), _VECTORS.get(field, "variables")
        if isinstance(value, pandas.Series):
            yield _Axis(field, "index", of, value.index)
        elif isinstance(value, pandas.DataFrame) and field not in _VECTORS:
            yield _Axis(field, "index", _MATRICES.get(field, of), value.index)
            yield _Axis(field, "columns", of, value.columns)
        elif isinstance(value, pandas.DataFrame):  # a vector, as one column or one row
            name = "index" if value.shape[1] == 1 else "columns"
            yield _Axis(field, name, of, getattr(value, name))


def _require_same_labels(leader: _Axis, axis: _Axis) -> None:
    field = axis.field.partition("[")[0]
    for one in (leader, axis):
        if not one.labels.is_unique:
            label = one.labels[one.labels.duplicated()][0]
            raise InvalidProblem(f"{one} has the label {_shown(label)} twice. Labels must differ.", field)
    for one, other in ((leader, axis), (axis, leader)):
        if len(stray := one.labels[other.labels.get_indexer(one.labels) < 0]):
            more = f", and {len(stray) - 1} more," if len(stray) > 1 else ""
            message = f"{one} has the label {_shown(stray[0])}{more} which {other} lacks. Add it there, or remove it."
            raise InvalidProblem(message, field)


def _shown(label: Any) -> str:
    return repr(shortened(label)) if isinstance(label, str) else shortened(str(label))
