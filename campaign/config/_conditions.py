"""Formulas on whole arrays, and how far a condition is from holding.

Ties give runs their values one at a time, with `Expression`. Constraints are tried at millions of
points, so they need this too. Where a formula has no value, the result is NaN.
"""

import ast
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from campaign.common import Floats
from campaign.config._expressions import ARITHMETIC, COMPARISONS, CONSTANTS, FUNCTIONS, name_of

BARELY = 1e-300
"""The excess of a < b where a equals b."""
_UNDEFINED = 1e30  # the excess where a formula has no value
_UNLIKE_NUMPY: dict[str, Callable[..., Any]] = {
    "int": np.trunc,
    "max": lambda first, second, *rest: functools.reduce(np.maximum, (second, *rest), first),
    "min": lambda first, second, *rest: functools.reduce(np.minimum, (second, *rest), first),
    "round": lambda value, places=0: np.round(value, int(places)),
}
_FUNCTIONS = {name: _UNLIKE_NUMPY.get(name) or getattr(np, name) for name in FUNCTIONS}
_ARITHMETIC: Mapping[type[ast.AST], Callable[..., Any]] = {**ARITHMETIC, ast.Pow: np.power}


def clauses(node: ast.expr) -> Iterator[ast.expr]:
    """The parts that must all hold: those joined by `and`, and each link of a < b < c."""
    match node:
        case ast.BoolOp(ast.And(), terms):
            for term in terms:
                yield from clauses(term)
        case ast.Compare(first, signs, others):
            for left, sign, right in zip((first, *others), signs, others, strict=False):
                yield ast.Compare(left, [sign], [right])
        case _:
            yield node


def excess(node: ast.expr, values: Mapping[str, Any]) -> Floats:
    """Zero where the condition holds, and elsewhere larger the further it is from holding."""
    return np.asarray(sum(_excess(clause, values) for clause in clauses(node)))


def _excess(node: ast.expr, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.BoolOp(ast.Or(), terms):
            return functools.reduce(np.minimum, (excess(term, values) for term in terms))
        case ast.IfExp(test, body, otherwise):
            return np.where(excess(test, values), excess(otherwise, values), excess(body, values))
        case ast.Compare(left, [sign], [right]):
            a, b = evaluate(left, values), evaluate(right, values)
            if isinstance(sign, ast.Eq | ast.NotEq) and (_is_word(a) or _is_word(b)):
                return 1.0 - COMPARISONS[type(sign)](a.astype(object), b.astype(object))
            a, b = _numbers(a), _numbers(b)
            gap = 1.0 if isinstance(sign, ast.NotEq) else np.abs(a - b) + BARELY
            found = np.where(COMPARISONS[type(sign)](a, b), 0.0, gap)
            return np.where(np.isfinite(a - b), found, _UNDEFINED)
    return 1.0 - (np.abs(_numbers(evaluate(node, values))) > 0)


def evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """An array. Raises TypeError for arithmetic on words, or a call that is malformed."""
    match node:
        case ast.Constant(value):
            return np.asarray(value)
        case ast.Name():
            return np.asarray(
                values[name] if (name := name_of(node)) in values else CONSTANTS[name]
            )
        case ast.UnaryOp(ast.Not(), operand):
            return excess(operand, values) > 0
        case ast.UnaryOp(sign, operand):
            return _ARITHMETIC[type(sign)](_numbers(evaluate(operand, values)))
        case ast.BinOp(left, sign, right):
            return _ARITHMETIC[type(sign)](*(_numbers(evaluate(s, values)) for s in (left, right)))
        case ast.Call(ast.Name() as function, arguments):
            numbers, call = [_numbers(evaluate(a, values)) for a in arguments], name_of(function)
            try:
                if len(numbers) != getattr(_FUNCTIONS[call], "nin", len(numbers)):
                    raise TypeError  # NumPy would write its result into the second
                return _FUNCTIONS[call](*numbers)
            except TypeError:
                raise TypeError(f"{call} has the wrong number of arguments") from None
        case ast.IfExp(test, body, otherwise):
            chosen = evaluate(otherwise, values), evaluate(body, values)
            return np.where(excess(test, values), *chosen)
    return excess(node, values) == 0


def _is_word(array: Any) -> bool:
    return bool(array.dtype.kind in "OU")


def _numbers(array: Any) -> Floats:
    if _is_word(array):
        raise TypeError("a word is not a number; compare it with == or !=")
    return np.asarray(array, dtype=float)
