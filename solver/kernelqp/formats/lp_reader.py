"""Reads the LP format. Where its dialects differ, the docs on formats say what is done."""

import math
import re
from array import array

import numpy as np
import scipy.sparse as sp

from kernelqp.errors import InvalidProblem, shortened
from kernelqp.formats.conic_parts import summed_terms
from kernelqp.formats.hidden_cones import reveal_cones
from kernelqp.formats.listings import CONTINUOUS_ONLY, TWO_SIDES, Fault, ListedBounds, about, left_out_after, part_after
from kernelqp.formats.lp_cursor import INFINITE_COEFFICIENT, Cursor
from kernelqp.formats.lp_names import NameCheck
from kernelqp.formats.lp_syntax import BOUNDS, CONES, END, OBJECTIVE, ROWS, Source
from kernelqp.formats.surveys import survey_lp
from kernelqp.inputs.limits import Limits
from kernelqp.inputs.vectors import INFINITE_BOUND
from kernelqp.matrices import Matrix, QuadraticRows
from kernelqp.problem import Problem, quadratic_rows

_CLOSING_BRACKET = re.compile(r"\s*+\](\s*+/\s*+2(?:\.0*+)?+(?![0-9]))?+")
_SEVERAL_OBJECTIVES = re.compile(r"\s*+multi-objectives", re.IGNORECASE)
_NO_DIVISOR = "The objective's [ ] has no / 2 after it, so its terms count in full. Xpress would halve them."
_CONSTANT_IN_COMMENT = "GLPK wrote the objective's constant as a comment, so the constant is left out."
_NUMBER_IN_ROW = (
    "A number alone among a row's terms is read as a constant. The tool that wrote the file writes none, so if a "
    "variable is named by a number, rename it or use MPS."
)
_UPPER_STAYS = (
    "declared free after an upper bound. That bound stays, as Cbc, Gurobi and SCIP read it. "
    "CPLEX, HiGHS and GLPK would drop it."
)

Sides = tuple[float | None, float | None]


def parse_lp(text: str, limits: Limits) -> Problem:
    source = Source(text)
    survey_lp(source, limits)
    try:
        return reveal_cones(_Reader(source).read()).problem
    except Fault as fault:
        raise InvalidProblem(str(fault), "file") from None


def _signed(signs: str | None, number: str | None) -> float:
    size = float(number) if number else 1.0
    return -size if signs and signs.count("-") == 1 else size


def _sides(relation: str, text: str, *, on_the_left: bool = False) -> Sides:
    """The lower and the upper side that a relation with a number gives."""
    value = float("".join(text.split()))
    if "<" not in relation and ">" not in relation:
        return value, value
    is_upper = ("<" in relation) != on_the_left
    return (None, value) if is_upper else (value, None)


def _with_constant(problem: Problem, name: str) -> Problem:
    """The cost of this variable becomes the constant, unless an edit has given the variable another use."""
    names = problem.variable_names or ()
    if not name or name not in names or problem.n == 1:
        return problem
    j, Q, A = names.index(name), problem.Q, problem.A
    if not problem.lower[j] == problem.upper[j] == 1 or Q[:, [j]].nnz or A[:, [j]].nnz:
        return problem
    if quadratic := quadratic_rows(problem):
        first, second = quadratic.first, quadratic.second
        if j in first:
            return problem
        quadratic = quadratic._replace(first=first - (first > j), second=second - (second > j))
    kept = np.delete(np.arange(problem.n), j)
    vectors = {field: getattr(problem, field)[kept] for field in ("c", "lower", "upper")}
    return problem.replace(
        Q=Q[kept][:, kept],
        A=A[:, kept],
        row_Q=quadratic,
        c0=problem.c0 + problem.c[j],
        variable_names=names[:j] + names[j + 1 :],
        **vectors,
    )


class _Terms:
    """Linear terms as they are listed."""

    def __init__(self) -> None:
        self.columns, self.values = array("i"), array("d")


class _Products(_Terms):
    """Quadratic terms as they are listed. Each is its value times a column times that column's partner."""

    def __init__(self) -> None:
        super().__init__()
        self.partners = array("i")


class _Reader:
    """One method for each kind of statement, which reads it and moves on."""

    def __init__(self, source: Source) -> None:
        self._source, self._cursor, self._grammar = source, Cursor(source.text), source.grammar
        self._columns: dict[str, int] = {}
        self._costs, self._products, self._constant = _Terms(), _Products(), 0.0
        self._entries, self._row_starts = _Terms(), array("q", [0])
        self._row_products, self._product_starts = _Products(), array("q", [0])
        self._row_lower, self._row_upper = array("d"), array("d")
        self._labels: list[str] = []
        self._bounds = ListedBounds(self._cursor.fault_at)
        self._only_bounded: list[str] = []
        self._free_after_upper: list[str] = []
        self._numbers_like_terms: dict[str, None] = {}
        self._warnings: dict[str, None] = {}

    def read(self) -> Problem:
        cursor = self._cursor
        readers = {OBJECTIVE: self._read_objective, ROWS: self._read_row, BOUNDS: self._read_bound}
        for kind, start, end in self._source.sections():
            cursor.at, cursor.end = start, end
            if kind == END:
                self._read_past_the_end()
                return self._problem()
            while not cursor.is_done():
                if kind == CONES:
                    raise cursor.fault_ahead("Write each cone as a constraint, such as [ x ^ 2 - t ^ 2 ] <= 0.")
                if kind not in readers:
                    raise cursor.fault_ahead(f"This section holds {kind}, but {CONTINUOUS_ONLY}")
                readers[kind]()
        raise cursor.fault_at(len(cursor.text.rstrip()), "The file ends without End, so it may have been cut short.")

    def _read_past_the_end(self) -> None:
        cursor = self._cursor
        if (place := self._source.statement_after(cursor.at)) is not None:
            raise cursor.fault_at(place, part_after("End"))
        if not cursor.is_done():
            self._warnings[left_out_after("End")] = None

    def _read_objective(self) -> None:
        cursor = self._cursor
        if self._source.objective_start is None:
            raise cursor.expected("Minimize or Maximize")
        if cursor.take(_SEVERAL_OBJECTIVES):
            raise cursor.fault_behind("The file has several objectives, but kernelqp solves for one.")
        cursor.take(self._grammar.label)
        self._constant = self._read_sum(self._costs, self._products)
        if not cursor.is_done():
            raise cursor.expected(
                "quadratic terms within [ ] / 2" if cursor.is_at_product() else "+ or - and a term, or Subject To"
            )

    def _read_sum(self, terms: _Terms, products: _Products) -> float:
        """Returns the sum of its constants. Every part but the first has a sign."""
        cursor = self._cursor
        start, constant = cursor.at, 0.0
        while True:
            self._read_terms(terms, start)
            part = cursor.peek(self._grammar.constant_or_bracket)
            if not part or not (part[1] or cursor.at == start):
                return constant
            cursor.at = part.end()
            if part[2]:
                constant = cursor.finite(constant + _signed(part[1], part[2]))
                if "e" in part[2].lower():
                    self._numbers_like_terms[part[2]] = None
            else:
                self._read_products(products, _signed(part[1], None))

    def _read_terms(self, terms: _Terms, start: int) -> None:
        """Most of the time is spent here, so it calls nothing of ours."""
        cursor = self._cursor
        text, at, end = cursor.text, cursor.at, cursor.end
        columns, match = self._columns, self._grammar.term.match
        add_column, add_value = terms.columns.append, terms.values.append
        while term := match(text, at, end):
            signs, number, name = term.groups()
            if not signs and at != start:
                break
            size, at = float(number) if number else 1.0, term.end()
            if size == math.inf:
                raise cursor.fault_at(at, INFINITE_COEFFICIENT)
            add_value(-size if signs and signs != "+" and signs.count("-") == 1 else size)
            add_column(columns.setdefault(name, len(columns)))
        cursor.at = at

    def _read_products(self, products: _Products, sign: float) -> None:
        """What is between square brackets. Tools write `/ 2` after them in the objective, and MOSEK in a row too."""
        cursor = self._cursor
        start, columns, first = cursor.at, self._columns, len(products.values)
        while product := cursor.peek(self._grammar.product):
            signs, number, name, partner = product.groups()
            if not signs and cursor.at != start:
                break
            cursor.at = product.end()
            products.values.append(cursor.finite(sign * _signed(signs, number)))
            products.columns.append(columns.setdefault(name, len(columns)))
            products.partners.append(columns.setdefault(partner or name, len(columns)))
        if not (closing := cursor.take(_CLOSING_BRACKET)):
            raise cursor.expected("a term such as + 3 x ^ 2 or + 3 x * y, or ]")
        if closing[1]:
            products.values[first:] = array("d", (value / 2 for value in products.values[first:]))
        elif products is self._products:
            self._warnings[_NO_DIVISOR] = None

    def _read_row(self) -> None:
        cursor = self._cursor
        label, left = cursor.take(self._grammar.label), cursor.take(self._grammar.left_side)
        start = cursor.at
        constant = self._read_sum(self._entries, self._row_products)
        if constant and self._source.is_parted_by_spaces:
            self._warnings[_NUMBER_IN_ROW] = None
        is_empty, right = cursor.at == start, cursor.take(self._grammar.right_side)
        if not right and (not left or is_empty or not cursor.is_at_end_of_line()):
            if cursor.is_at_product():
                raise cursor.expected("quadratic terms within [ ], as in [ x ^ 2 + 3 x * y ] <= 1")
            raise cursor.expected("+ or - and a term, or <=, >= or = and one number that ends the line")
        lower, upper = self._both_sides(left.groups()[:2] if left else None, right.groups()[:2] if right else None)
        lower, upper = -math.inf if lower is None else lower - constant, math.inf if upper is None else upper - constant
        if lower > upper or lower >= INFINITE_BOUND or upper <= -INFINITE_BOUND:
            raise cursor.fault_behind(f"No value lies between this row's limits {lower:g} and {upper:g}.")
        has_two_sides = lower > -INFINITE_BOUND and upper < INFINITE_BOUND
        if has_two_sides and any(self._row_products.values[self._product_starts[-1] :]):
            raise cursor.fault_behind(TWO_SIDES)
        if label or not self._completes_range(lower, upper):
            self._labels.append(label[1] if label else "")
            self._row_starts.append(len(self._entries.values))
            self._product_starts.append(len(self._row_products.values))
            self._row_lower.append(lower)
            self._row_upper.append(upper)

    def _both_sides(self, left: tuple[str, ...] | None, right: tuple[str, ...] | None) -> Sides:
        """From a number and a relation before what is bounded, and a relation and a number after it."""
        lower, upper = _sides(left[1], left[0], on_the_left=True) if left else (None, None)
        if not right:
            return lower, upper
        low, high = _sides(right[0], right[1])
        if (lower is not None and low is not None) or (upper is not None and high is not None):
            raise self._cursor.fault_behind("The two relations of a range must be both <= or both >=.")
        return lower if low is None else low, upper if high is None else high

    def _completes_range(self, lower: float, upper: float) -> bool:
        """Xpress writes a range as a named row, and the same terms again with the other side. They become one row."""
        if not self._labels or not self._labels[-1] or len(self._row_products.values) > self._product_starts[-2]:
            return False
        (start, end), columns, values = self._row_starts[-2:], self._entries.columns, self._entries.values
        low, high = self._row_lower[-1], self._row_upper[-1]
        are_opposite = (low, upper) == (-math.inf, math.inf) or (lower, high) == (-math.inf, math.inf)
        low, high = max(low, lower), min(high, upper)
        if not are_opposite or low > high or columns[start:end] != columns[end:] or values[start:end] != values[end:]:
            return False
        self._row_lower[-1], self._row_upper[-1] = low, high
        del columns[end:], values[end:]
        return True

    def _read_bound(self) -> None:
        cursor = self._cursor
        start, bound = cursor.at, cursor.take(self._grammar.bound)
        left = bound.group(1, 2) if bound and bound[1] else None
        right = bound.group(4, 5) if bound and bound[4] else None
        has_side, is_free = bool(left or right), bool(bound and bound["free"])
        if not bound or has_side == is_free:
            cursor.at = start
            raise cursor.expected("a bound such as 0 <= x <= 4, x >= -inf, x = 2 or x free, or End")
        lower, upper = (-math.inf, None) if is_free else self._both_sides(left, right)
        if (name := bound["name"]) not in self._columns:
            self._columns[name] = len(self._columns)
            self._only_bounded.append(name)
        if is_free and self._bounds.has_upper(self._columns[name]):
            self._free_after_upper.append(name)
        self._bounds.add(self._columns[name], lower, upper, cursor.at)

    def _problem(self) -> Problem:
        if not self._columns:
            raise self._cursor.fault_behind("The problem has no variables.")
        names = self._source.unescaped(list(self._columns))
        self._check_names()
        if self._source.has_constant_in_comment:
            self._warnings[_CONSTANT_IN_COMMENT] = None
        lower, upper = self._bounds_in_full(names)
        entries = np.asarray(self._entries.values), np.asarray(self._entries.columns), np.asarray(self._row_starts)
        problem = Problem(
            Q=self._hessian(),
            c=np.bincount(np.asarray(self._costs.columns), np.asarray(self._costs.values), len(names)),
            c0=self._constant,
            A=sp.csr_array(entries, shape=(len(self._labels), len(names))),
            row_lower=np.asarray(self._row_lower),
            row_upper=np.asarray(self._row_upper),
            row_Q=self._row_Q(),
            lower=lower,
            upper=upper,
            sense="maximize" if self._source.maximise else "minimize",
            name=self._source.title or None,
            variable_names=names,
            row_names=self._row_names(),
        )
        problem.warnings = tuple(self._warnings)
        return _with_constant(problem, self._source.constant)

    def _check_names(self) -> None:
        listed = [terms.columns for terms in (self._costs, self._products, self._entries, self._row_products)]
        listed += [self._products.partners, self._row_products.partners]
        check = NameCheck(self._source, self._columns, listed, self._bounds)
        if name := check.mistyped():
            raise self._cursor.fault_at(
                self._cursor.place_of(name),
                f"{shortened(name)!r} would be a new variable, but it looks like an expression. Write a term as "
                "+ 2 x, with spaces. If it is one name, rename it, or list it in Bounds too.",
            )
        self._warnings |= dict.fromkeys(check.warnings(self._numbers_like_terms))
        if self._only_bounded:
            start = about(self._only_bounded, "is", "are")
            self._warnings[f"{start} in Bounds and nowhere else. Check the spelling."] = None

    def _bounds_in_full(self, names: list[str]) -> tuple[list[float], list[float]]:
        if self._source.is_by_or_tools and (freed := self._bounds.free_below(names, math.inf)):
            start = about(freed, "has", "have")
            self._warnings[f"{start} an upper bound and no lower one, taken as -inf, as OR-Tools means it."] = None
        if freed := self._bounds.free_below(names, 0):
            start = about(freed, "has", "have")
            self._warnings[f"{start} a negative upper bound and no lower one, taken as -inf."] = None
        if self._free_after_upper:
            self._warnings[f"{about(self._free_after_upper, 'is', 'are')} {_UPPER_STAYS}"] = None
        self._warnings |= dict.fromkeys(self._bounds.warnings(names))
        return self._bounds.in_full(names)

    def _hessian(self) -> Matrix:
        places = np.asarray(self._products.columns), np.asarray(self._products.partners)
        half = sp.coo_array((np.asarray(self._products.values), places), shape=(len(self._columns),) * 2).tocsc()
        return sp.csc_array(half + half.T)

    def _row_Q(self) -> QuadraticRows | None:
        products, rows = self._row_products, np.arange(len(self._labels)).repeat(np.diff(self._product_starts))
        return summed_terms(rows, *map(np.asarray, (products.columns, products.partners, products.values)))

    def _row_names(self) -> list[str]:
        """A row with no name, or with that of an earlier row, is named by its number."""
        names = self._source.unescaped(self._labels)
        taken, seen, repeated = set(names), {""}, []
        for row, name in enumerate(names):
            if name in seen:
                if name:
                    repeated.append(name)
                while names[row] in taken:
                    names[row] = f"{names[row]}#{row + 1}" if names[row] else f"R{row + 1}"
                taken.add(names[row])
            seen.add(name)
        if repeated:
            start = about(repeated, "is", "are")
            self._warnings[f"Among the rows' names, {start} repeated, so the row's number was added."] = None
        return names
