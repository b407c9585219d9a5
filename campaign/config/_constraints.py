"""From the texts of `constraints` to what a space needs of them."""

import ast
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from campaign.common import Floats, did_you_mean
from campaign.config._conditions import clauses, evaluate, excess
from campaign.config._expressions import CONSTANTS, Expression, name_of
from campaign.config._fields import KeyedError
from campaign.space import Constraints, Input, Space

MAX_CONSTRAINTS = 100
_PROBES = 2**10  # points at which each formula is tried
_SIGNS: Mapping[type, int] = {ast.Lt: 1, ast.LtE: 1, ast.Eq: 0, ast.Gt: -1, ast.GtE: -1}
Namespace = Callable[[Floats], Mapping[str, Any]]
"""From (m, d) natural values to the values of every name that a constraint may use."""


def compile_constraints(
    texts: Sequence[str],
    inputs: Sequence[Input],
    sources: Mapping[str, Collection[int]],
    namespace: Namespace,
) -> Constraints | None:
    """`sources` has the columns that each name depends on. A KeyedError names the faulty text."""
    if not texts:
        return None
    d, conditions, planes, walls = len(inputs), [], [], []
    probes = Space(inputs).decode(np.random.default_rng(0).random((_PROBES, d)))
    used: set[int] = set()
    for place, text in enumerate(texts):
        try:
            for clause, columns in _checked(text, sources):
                used |= columns
                with np.errstate(all="ignore"):
                    holds = excess(clause, values := namespace(probes)) == 0
                    real = [k for k in columns if not inputs[k].discrete]
                    sign = (
                        _SIGNS.get(type(clause.ops[0])) if isinstance(clause, ast.Compare) else None
                    )
                    row = (
                        _linear(clause, real, probes, values) if real and sign is not None else None
                    )
                if not (sign == 0 and real and not holds.any()):
                    conditions.append(clause)
                    walls += [sign * row] if sign and row is not None else []
                elif row is None:
                    raise ValueError(
                        "an equality must be a weighted sum of real inputs, as in a + b + c == 1; "
                        "for any other, give one of its parameters an `expression` in the rest"
                    )
                else:
                    planes.append(row)
        except (TypeError, ValueError) as error:
            raise KeyedError(str(place), cause=str(error)) from None

    total = functools.partial(_total_excess, conditions, namespace)
    rows = np.reshape(planes, (-1, d + 1))
    return Constraints(
        sorted(used), total, rows[:, :-1], rows[:, -1], np.reshape(walls, (-1, d + 1))
    )


def _total_excess(conditions: Sequence[ast.expr], namespace: Namespace, natural: Floats) -> Floats:
    with np.errstate(all="ignore"):
        values = namespace(natural)
        return sum((excess(c, values) for c in conditions), np.zeros(len(natural)))


def _checked(text: str, sources: Mapping[str, Collection[int]]) -> list[tuple[ast.expr, set[int]]]:
    """Each clause, with the columns that it depends on."""
    expression = Expression(text)
    for unknown in sorted(expression.names - sources.keys() - CONSTANTS.keys()):
        hint = did_you_mean(unknown, sources)
        if any(sign in text for sign in ("==", "!=")):
            hint += f"{' Or' if hint else ';'} put a choice in quotes, as in '{unknown}'"
        raise ValueError(f"there is no parameter '{unknown}'{hint}")
    if isinstance(expression.tree, ast.BinOp | ast.Call | ast.Constant):
        raise ValueError("must be a condition, such as a < b or a + b <= 1")
    return [
        (clause, {k for name in _names(clause) for k in sources.get(name, ())})
        for clause in clauses(expression.tree)
    ]


def _names(node: ast.expr) -> list[str]:
    return [name_of(each) for each in ast.walk(node) if isinstance(each, ast.Name)]


def _linear(
    clause: ast.expr, columns: Sequence[int], probes: Floats, values: Mapping[str, Any]
) -> Floats | None:
    """The normal and the offset of a comparison, if a regression fits it exactly."""
    assert isinstance(clause, ast.Compare)
    try:
        gap = evaluate(ast.BinOp(clause.left, ast.Sub(), clause.comparators[0]), values)
    except TypeError:  # it compares words
        return None
    x = probes[:, columns]
    centre, spread = x.mean(axis=0), x.std(axis=0)
    slopes = np.linalg.lstsq((x - centre) / spread, np.nan_to_num(gap - gap.mean()))[0] / spread
    if not np.abs(gap - gap.mean() - (x - centre) @ slopes).max() < 1e-9 * np.ptp(gap):
        return None
    plane = np.zeros(probes.shape[1] + 1)
    plane[[*columns, -1]] = [*slopes, centre @ slopes - gap.mean()]
    # Coefficients such as 1 come back exactly, and so do the sums that follow from them.
    plane[-1] *= abs(plane[-1]) > 1e-12 * (np.abs(centre) @ np.abs(slopes))
    return np.array([float(f"{value:.12g}") for value in plane])
