"""What a validator raises to point at a key below the one being validated."""

import difflib
from collections.abc import Iterable


class KeyedError(ValueError):
    def __init__(self, *key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class UnknownKeyError(KeyedError):
    def __init__(self, key: str, known: Iterable[str]) -> None:
        super().__init__(key, cause="unknown key")
        self.known = list(known)


def shorten(text: str) -> str:
    """In quotes, and cut to a length that suits a message."""
    return repr(str(text) if len(text) <= 40 else text[:40] + "...")


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a slip for, if any."""
    folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold().replace("-", "_")
    near = difflib.get_close_matches(word, folded, n=1)
    near += [choice for choice in folded if len(word) > 2 and (word in choice or choice in word)]
    return folded[near[0]] if near else None
