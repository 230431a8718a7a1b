"""Refuses what compiled code cannot do, by its line. Numba would accept much of it, and the result would crash."""

import ast
import inspect
import math
import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, get_args, get_origin

from kernelqp.runtime.compiler import Marked, marked
from kernelqp.runtime.simd import Lanes
from kernelqp.runtime.structs import ELEMENTS, SCALARS, Struct
from kernelqp_builder.libraries import BuildError
from kernelqp_builder.linking import MATHEMATICS

BUILTINS = ("abs", "bool", "enumerate", "float", "int", "len", "max", "min", "range", "zip")
_OF_MATH = ("copysign", "inf", "isfinite", "isinf", "isnan", "nan", "pi", *MATHEMATICS)
_REFUSED: dict[tuple[type[ast.AST], ...], str] = {
    (ast.List, ast.Dict, ast.Set): "a list, dict or set. Use a tuple, or an array from an arena",
    (ast.ListComp, ast.DictComp, ast.SetComp, ast.GeneratorExp): "a comprehension. Write a loop",
    (ast.Raise, ast.Assert, ast.Try, ast.With): "raise, assert, try or with. Return a value that tells the outcome",
    (ast.FunctionDef, ast.Lambda, ast.ClassDef): "an inner definition. Put it in the module, and mark it",
    (ast.Yield, ast.YieldFrom): "yield. Keep the state in a struct",
    (ast.Import, ast.ImportFrom, ast.Global, ast.Nonlocal, ast.Delete): "import, global or del",
    (ast.Starred, ast.keyword): "a keyword or a star. Give each argument by its position",
    (ast.NamedExpr,): ":=. Assign on a line of its own",
    (ast.JoinedStr,): "text",
}


def refusal(mark: Marked, line: int, reason: str) -> BuildError:
    return BuildError(
        f'File "{mark.function.__code__.co_filename}", line {line}, in {mark.function.__name__}: {reason}'
    )


def require_supported(mark: Marked) -> None:
    lines, first = inspect.getsourcelines(mark.function)
    definition: Any = ast.parse(textwrap.dedent("".join(lines))).body[0]
    for node, fault in _faults(mark.function, definition):
        raise refusal(mark, first + node.lineno - 1, f"compiled code cannot use {fault}.")


def _faults(function: Any, definition: ast.FunctionDef) -> Iterator[tuple[Any, str]]:
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind != parameter.POSITIONAL_OR_KEYWORD or parameter.default is not parameter.empty:
            yield definition, f"a default, a keyword or a star, as {name} has"
    for name in (*inspect.signature(function).parameters, "return"):
        hint = function.__annotations__.get(name, "")
        if not (_is_type(hint) or (_is_closure(hint) and name != "return")):
            yield definition, f"{name} unless it is annotated as a number, an array, a struct or a tuple"
    for statement in definition.body[1:] if ast.get_docstring(definition) else definition.body:
        for node in _evaluated(statement):
            if fault := _fault_of(node, function):
                yield node, fault


def _evaluated(node: ast.AST) -> Iterator[ast.AST]:
    """All below it, but for the annotations of variables."""
    yield node
    for child in ast.iter_child_nodes(node):
        if child is not getattr(node, "annotation", None):
            yield from _evaluated(child)


def _is_type(hint: Any) -> bool:
    if get_origin(hint) in (tuple, list):
        return all(map(_is_type if get_origin(hint) is tuple else _is_struct, get_args(hint)))
    return hint in (None, Lanes, *SCALARS, *ELEMENTS) or _is_struct(hint)


def _is_closure(hint: Any) -> bool:
    return get_origin(hint) is Callable and all(map(_is_type, get_args(hint)[0])) and get_args(hint)[1] is None


def _is_struct(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Struct)


def _fault_of(node: ast.AST, function: Any) -> str | None:
    match node:
        case ast.Constant(value=str() | bytes()):
            return "text"
        case ast.Slice(step=ast.expr()):
            return "a slice with a step"
        case ast.Subscript(slice=ast.Slice(), ctx=ast.Store()):
            return "a slice as a target. Call copy or fill"
        case (
            ast.Subscript(slice=ast.UnaryOp(op=ast.USub()))
            | ast.Slice(lower=ast.UnaryOp(op=ast.USub()))
            | ast.Slice(upper=ast.UnaryOp(op=ast.USub()))
        ):
            return "a negative index. Count from len(…)"
        case ast.Attribute(value=ast.Name(id="math"), attr=name) if name not in _OF_MATH:
            return f"math.{name}. Of that module it has {', '.join(sorted(_OF_MATH))}"
        case ast.Call(func=ast.Name(id=function.__name__)):
            return "recursion. Write a loop"
        case ast.Call(func=ast.Name(id="partial"), args=given) if not _can_be_bound(given, function.__globals__):
            return "partial, except of a marked function that returns nothing and takes those arguments"
        case ast.Call(func=ast.Name(id=name), args=given) if mark := _mark_of(function.__globals__.get(name)):
            count = mark.function.__code__.co_argcount
            return None if len(given) == count else f"{name} with {len(given)} arguments, as it takes {count}"
        case ast.Name(id=name) if name not in function.__code__.co_varnames:
            return _fault_of_global(name, function.__globals__)
    return next((fault for kinds, fault in _REFUSED.items() if isinstance(node, kinds)), None)


def _can_be_bound(given: list[ast.expr], names: dict[str, Any]) -> bool:
    mark = _mark_of(names.get(getattr(given[0], "id", ""))) if given else None
    if mark is None or mark.is_primitive:
        return False
    return mark.function.__annotations__.get("return") is None and len(given) - 1 <= mark.function.__code__.co_argcount


def _mark_of(value: Any) -> Marked | None:
    return marked.get(value) if inspect.isfunction(value) else None


def _fault_of_global(name: str, names: dict[str, Any]) -> str | None:
    if name in ("print", "breakpoint"):
        return f"{name}. To run it as Python, set INTERPRET_KERNELQP=1"
    if name not in names:
        return None if name in BUILTINS else f"{name}. Of the built-in functions it has {', '.join(BUILTINS)}"
    value = names[name]
    if isinstance(value, int | float | tuple):
        # A change in another module is noticed only for such a name.
        return None if name.isupper() else f"the constant {name} unless its name is in capitals"
    if value is math or value is partial or _is_struct(value) or _mark_of(value):
        return None
    return f"{name}, which is not a number, a struct or a marked function"
