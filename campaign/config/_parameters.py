"""One entry of `parameters`: varied over a range, fixed at a value, or tied by an expression."""

from typing import Literal, Self

from pydantic import model_validator

from campaign.config._fields import Line, Number, Section, Value


class Parameter(Section):
    range: tuple[Number, Number] | None = None
    """The lowest and highest value that the design may choose."""
    value: Value = None
    """A fixed number, word, or true or false."""
    expression: Line | None = None
    """A formula in other parameters."""
    default: Number | None = None
    """The value for `simulate`, slices and `--fix`; the middle of the range if left out."""
    type: Literal["real", "integer"] = "real"
    scale: Literal["linear", "log"] = "linear"
    label: Line | None = None
    """The name to show in reports."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(kind is not None for kind in (self.range, self.value, self.expression)) != 1:
            raise ValueError("give exactly one of range, value and expression")
        if isinstance(self.value, list | dict):
            raise ValueError("value must be one number or word")
        if self.range is None:
            if self.default is not None or self.scale != "linear":
                raise ValueError("default and scale go only with a range")
            return self
        low, high = self.range
        if low >= high:
            raise ValueError(f"the range must go from low to high, not from {low:g} to {high:g}")
        if self.scale == "log" and low <= 0:
            raise ValueError("a log scale needs a range above zero")
        if self.default is not None and not low <= self.default <= high:
            raise ValueError(f"the default, {self.default:g}, is outside the range")
        ends = (low, high, self.default or 0.0)
        if self.type == "integer" and not all(end.is_integer() for end in ends):
            raise ValueError("an integer parameter needs whole numbers for its range and default")
        return self
