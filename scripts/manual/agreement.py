"""Whether the output on a page is still what its command prints.

Another machine rounds differently, so it chooses other runs and gets slightly other answers. The
words must therefore be nearly the same. Every estimate that has an interval must be close, and so
must most other numbers. Durations are not compared, and neither are warnings, which come and go.
"""

import difflib
import math
import re

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_TOKEN = re.compile(rf"({_NUMBER})%?(?: \[({_NUMBER})%?, ({_NUMBER})%?\])?|[^\W\d]\w*")
_IGNORED = re.compile(r"^(?:Warning|Note): .*|\b[\d.]+(?:ms|s|m|h|d)\b", re.MULTILINE)
_SAME_WORDS, _CLOSE_NUMBERS, _TOLERANCE = 0.85, 0.75, 0.2


def disagreement(shown: str, printed: str) -> str | None:
    """Why the two differ by more than another machine would explain, if they do."""
    old, new = (list(_TOKEN.finditer(_IGNORED.sub("", text))) for text in (shown, printed))
    words = [["#" if token[1] else token[0] for token in tokens] for tokens in (old, new)]
    matcher = difflib.SequenceMatcher(None, words[0], words[1], autojunk=False)
    if matcher.ratio() < _SAME_WORDS:
        return "the words differ"
    pairs = [
        (old[i + k], new[j + k])
        for i, j, size in matcher.get_matching_blocks()
        for k in range(size)
        if old[i + k][1]
    ]
    far = [(a, b) for a, b in pairs if not _close(a, b)]
    if any(a[2] for a, _ in far) or len(far) > (1 - _CLOSE_NUMBERS) * len(pairs):
        return "; ".join(f"{a[0]} is now {b[0]}" for a, b in far)
    return None


def _close(a: re.Match[str], b: re.Match[str]) -> bool:
    """Two estimates with intervals are also close if the intervals overlap."""
    if a[2] and b[2] and float(a[2]) <= float(b[3]) and float(b[2]) <= float(a[3]):
        return True
    return math.isclose(float(a[1]), float(b[1]), rel_tol=_TOLERANCE)
