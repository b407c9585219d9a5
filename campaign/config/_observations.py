"""Measurements of the real system: typed in one by one, or kept in a file."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from campaign.common import is_date, parse_date
from campaign.config._fields import ConfigPath, KeyedError, Line, Section, read_number

ErrorModel = Literal["normal", "lognormal", "poisson", "negative-binomial", "none"]
_OF_FILES = ("time", "between", "sheet", "decimal")


def _number_or_word(value: object) -> object:
    try:
        return read_number(value)
    except ValueError:
        if isinstance(value, str) and value.strip():
            return str(value)
        raise


def _scale(value: object) -> object:
    if value != "auto" and not (
        isinstance(_number_or_word(value), float) and read_number(value) > 0
    ):
        raise ValueError("must be auto, or a number above 0")
    return _number_or_word(value)


def _period(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("write it as [first, last], with null for no limit")
    for end in value:
        if end is not None:
            _ = parse_date(end) if is_date(str(end)) else read_number(end)
    return [None if end is None else str(end) for end in value]


_NumberOrColumn = Annotated[float | str, BeforeValidator(_number_or_word)]


class Observation(Section):
    """Measurements of one output, in that output's own units."""

    value: _NumberOrColumn
    """The measurement; or, with `file`, the column that holds them."""
    sd: _NumberOrColumn | None = None
    """The standard deviation of the error: a number, a column, or `auto` to learn it, which is the
    default with a `file`. Under `lognormal` it is that of the log. Under `negative-binomial` it is
    the scatter beyond Poisson's, as a share of the mean.
    """
    error: ErrorModel = "normal"
    """How a measurement differs from the truth: `none` if the simulator includes that."""
    file: ConfigPath | None = None
    """A table with a row for each measurement, in any format that `import` reads. A row with no
    value is a gap. The file is read each time it is needed, and is not kept in the store.
    """
    time: Line | None = None
    """The column of times or dates, for a series. With none, each row measures the same number."""
    between: Annotated[
        tuple[str | None, str | None],
        BeforeValidator(_period, json_schema_input_type=list[str | float | None]),
    ] = (None, None)
    """The first and the last time to use; null for no limit."""
    scale: Annotated[float | Literal["auto"], BeforeValidator(_scale)] = 1.0
    """What the output is multiplied by to give the measurement; auto for an index with no units."""
    discrepancy: Literal["auto", "none"] = "auto"
    """For a series: whether the model may differ from reality, by an amount that changes smoothly
    in time. Say `none` only if you know that the model is right.
    """
    sheet: Line | None = None
    """Which sheet to read, if the file is a workbook."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, for a table whose numbers do not show it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.sd, float) and self.sd <= 0:
            raise KeyedError("sd", cause="must be above 0")
        if self.sd is not None and not self.takes_sd:
            other = "; for more scatter, use negative-binomial" * (self.error == "poisson")
            raise KeyedError("sd", cause=f"does not go with `error: {self.error}`{other}")
        if self.scale == "auto" and not self.time:
            raise KeyedError("scale", cause="auto needs a series, as any one number would fit")
        if any(self.between) and not self.time:
            raise KeyedError("between", cause="goes only with `time`")
        if self.file and not isinstance(self.value, str):
            raise KeyedError("value", cause="with `file`, this names the column of measurements")
        if not self.file:
            self._typed_in()
        return self

    def _typed_in(self) -> None:
        for key in _OF_FILES:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise KeyedError(key, cause="goes only with `file`")
        if self.sd is None and self.takes_sd:
            raise ValueError("needs the key 'sd'")
        for key in ("value", "sd"):
            if isinstance(word := getattr(self, key), str):
                try:
                    read_number(word)
                except ValueError as error:
                    raise KeyedError(key, cause=f"{error}, and there is no `file`") from None
        if cause := self.refusal(float(self.value)):
            raise KeyedError("value", cause=cause)

    @property
    def takes_sd(self) -> bool:
        return self.error not in ("poisson", "none")

    def refusal(self, value: float) -> str | None:
        """Why its kind of error could not give this value."""
        if self.error == "lognormal" and value <= 0:
            return f"{value:g} has no log, so it cannot have a lognormal error"
        if self.error in ("poisson", "negative-binomial") and (value < 0 or value % 1):
            return f"{value:g} is not a count"
        return None
