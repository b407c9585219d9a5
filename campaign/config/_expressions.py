"""The formula of a tied parameter.

Every number in it is a float and there are no loops, so its cost is bounded by its length.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from campaign.common import did_you_mean
from campaign.config._fields import read_number

MAX_TOKENS = 200

FUNCTIONS: Mapping[str, Callable[..., float]] = {
    "abs": abs,
    "ceil": math.ceil,
    "cos": math.cos,
    "exp": math.exp,
    "floor": math.floor,
    "int": math.trunc,
    "log": math.log,
    "log10": math.log10,
    "log2": math.log2,
    "max": max,
    "min": min,
    "round": lambda value, places=0: round(value, int(places)),
    "sin": math.sin,
    "sqrt": math.sqrt,
    "tan": math.tan,
    "tanh": math.tanh,
}
ARITHMETIC: Mapping[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
}
COMPARISONS: Mapping[type[ast.AST], Callable[[Any, Any], bool]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.BoolOp, ast.And, ast.Or, ast.IfExp, ast.Load)
CONSTANTS = {"pi": math.pi, "true": True, "false": False}
_TOKEN = re.compile(
    r"""\s*(?: (?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)
             | (?P<sign>\*\*|//|[<>=!]=|[-+*/%^<>(),]|(?:if|else|and|or|not)\b)
             | (?P<name>[^\W\d]\w*)
             | (?P<word>'[^']*'|"[^"]*") )""",
    re.VERBOSE,
)


class Expression:
    """Raises ValueError unless `text` is a formula."""

    def __init__(self, text: str) -> None:
        text = text.strip().replace("\N{MINUS SIGN}", "-")
        if text.startswith("{{") and text.endswith("}}"):  # as in a template
            text = text[2:-2].strip()
        try:
            self.tree = ast.parse(" ".join(_python_tokens(text)), mode="eval").body
        except SyntaxError:
            raise ValueError("is not a formula: look for a missing operator or bracket") from None
        nodes = list(ast.walk(self.tree))
        for node in nodes:
            _check(node)
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        self.names = {name_of(n) for n in nodes if isinstance(n, ast.Name) and n not in called}
        """Those that need a value."""

    def __call__(self, values: Mapping[str, Any]) -> float:
        """Raises ValueError where the formula has no finite value."""
        try:
            result = _number(self.tree, values)
        except ZeroDivisionError:
            raise ValueError("it divides by zero") from None
        except OverflowError:
            result = math.inf
        except TypeError as error:
            raise ValueError(str(error)) from None
        except ValueError:
            raise ValueError("a log, root or power is not defined there") from None
        if not math.isfinite(result):
            raise ValueError("the result is too large")
        return result


def _python_tokens(text: str) -> Iterator[str]:
    """Names are spelt in hexadecimal, since `lambda` is a fair name for a parameter."""
    position = 0
    for _ in range(MAX_TOKENS):
        if not (token := _TOKEN.match(text, position)):
            sign = text[position:].lstrip()[:1]
            hint = "; write a function, as in round(x), not a filter" if sign == "|" else ""
            hint = "; write == to compare" if sign == "=" else hint
            raise ValueError(f"cannot hold {sign!r}{hint}" if sign else "is empty")
        if token["number"]:
            yield repr(read_number(token["number"]))
        elif token["name"]:
            yield "_" + token["name"].encode().hex()
        else:
            yield repr(token["word"][1:-1]) if token["word"] else token["sign"].replace("^", "**")
        if (position := token.end()) == len(text):
            return
    raise ValueError(f"is longer than the limit of {MAX_TOKENS} names, numbers and signs")


def name_of(node: ast.Name) -> str:
    return bytes.fromhex(node.id[1:]).decode()


def _check(node: ast.AST) -> None:
    if isinstance(node, ast.Call):
        if not isinstance(node.func, ast.Name):
            raise ValueError("needs * before a bracket that multiplies")
        if (name := name_of(node.func)) not in FUNCTIONS:
            hint = did_you_mean(name, FUNCTIONS) or f"; there are {', '.join(FUNCTIONS)}"
            raise ValueError(f"there is no function '{name}'{hint}")
    elif isinstance(node, ast.Tuple):
        raise ValueError("must give one number; write a decimal point, not a comma")
    elif not isinstance(node, (ast.Name, ast.Constant, *_STRUCTURE, *ARITHMETIC, *COMPARISONS)):
        raise ValueError("is not a formula: look for a misplaced operator")


def _number(node: ast.expr, values: Mapping[str, Any]) -> float:
    value = _value(node, values)
    if isinstance(value, str):
        raise TypeError(f"{value!r} is not a number")
    return float(value)


def _value(node: ast.expr, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value):
            return value
        case ast.Name():
            return values[name] if (name := name_of(node)) in values else CONSTANTS[name]
        case ast.UnaryOp(sign, operand):
            return ARITHMETIC[type(sign)](_number(operand, values))
        case ast.BinOp(left, sign, right):
            return ARITHMETIC[type(sign)](_number(left, values), _number(right, values))
        case ast.Call(ast.Name() as function, arguments):
            numbers = [_number(argument, values) for argument in arguments]
            try:
                return FUNCTIONS[name_of(function)](*numbers)
            except TypeError:
                raise TypeError(f"{name_of(function)} has the wrong number of arguments") from None
        case ast.IfExp(test, body, otherwise):
            return _value(body if _value(test, values) else otherwise, values)
        case ast.BoolOp(sign, terms):
            return (all if isinstance(sign, ast.And) else any)(_value(t, values) for t in terms)
        case ast.Compare(first, signs, others):
            sides = [_value(side, values) for side in (first, *others)]
            return all(COMPARISONS[type(s)](*sides[i : i + 2]) for i, s in enumerate(signs))
    raise AssertionError("_check lets nothing else through")
