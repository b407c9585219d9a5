"""How code says what it is doing, so that a slow command can show progress.

    with step(f"fitting {name}"):
        ...
    for draw in counted("drawing intervals", draws):
        ...

This only keeps a list, and does no I/O. `narrating` looks at the list from a thread of its own, so
one long call needs nothing more than a name. Steps may nest, and are shown outermost first. A name
is a few plain words in lower case. Print nothing within a step, except through `logging`.
"""

import contextlib
import threading
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import TypeVar

_Item = TypeVar("_Item")
_COUNTING = threading.Lock()
_OPEN: list["Step"] = []
_WATCHERS: list[Callable[[], None]] = []


@dataclass(eq=False, slots=True)
class Step:
    name: str
    total: int | None = None
    done: int = 0
    detail: str = ""
    """Shown in place of the bare count."""

    def advance(self, amount: int = 1) -> None:
        """Any thread may call this."""
        with _COUNTING:
            self.done += amount

    def __str__(self) -> str:
        tally = f"{self.done:,} of {self.total:,} done" if (self.total or 0) > 1 else ""
        return ": ".join(filter(None, [self.name, self.detail or tally]))


@contextlib.contextmanager
def step(name: str, total: int | None = None) -> Iterator[Step]:
    """Names a block, or as a decorator a function. With a `total`, call `advance` as parts end."""
    _OPEN.append(opened := Step(name, total))
    try:
        yield opened
    finally:
        _OPEN.remove(opened)
        for at_rest in () if _OPEN else _WATCHERS:
            at_rest()


def counted(name: str, items: Collection[_Item]) -> Iterator[_Item]:
    """The items, as a step that lasts as long as the loop over them."""
    with step(name, len(items)) as current:
        for item in items:
            yield item
            current.advance()


def open_steps() -> list[Step]:
    """Oldest first. Of those that share a name, as in parallel threads, only the oldest."""
    steps: dict[str, Step] = {}
    for each in _OPEN.copy():
        steps.setdefault(each.name, each)
    return list(steps.values())


@contextlib.contextmanager
def watching(at_rest: Callable[[], None]) -> Iterator[None]:
    """Calls `at_rest` whenever the last open step ends, before the code after it runs."""
    _WATCHERS.append(at_rest)
    try:
        yield
    finally:
        _WATCHERS.remove(at_rest)
