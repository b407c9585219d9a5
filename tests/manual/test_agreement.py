import pytest

from scripts.manual.agreement import disagreement
from scripts.manual.pages import rewritten, steps

SHOWN = """\
The mean of peak is above 100 in 45.0% [44.0%, 46.1%] of the space.
  vaccinated  falls through 100 at 0.362 [0.347, 0.379]
  days_ill    0.001 [0.000, 0.004], in 1m 5s
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.362 [0.347, 0.379]", "0.39 [0.381, 0.4]"),
        ("0.001 [0.000, 0.004]", "0.005 [0.002, 0.009]"),
        ("1m 5s", "14s"),
        ("space.\n", "space.\nWarning: There are few sites, so make more batches of runs.\n"),
    ],
)
def test_what_another_machine_would_print_agrees(old, new):
    assert disagreement(SHOWN, SHOWN.replace(old, new)) is None


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("0.362 [0.347, 0.379]", "0.2 [0.19, 0.21]", "0.362 [0.347, 0.379] is now 0.2"),
        ("100", "4.6", "100 is now 4.6"),
        ("falls through 100 at 0.362 [0.347, 0.379]", "does not cross", "words"),
        (SHOWN, "", "words"),
    ],
)
def test_another_answer_does_not(old, new, why):
    assert why in disagreement(SHOWN, SHOWN.replace(old, new))


def test_rewriting_changes_only_what_is_shown():
    page = "```console\n$ a \\\n  b\nold\n$ c\n```\n\n```python\nd\n```\n\n```output\n```\n"
    found = steps(page)
    assert [step.source for step in found] == ["a \\\n  b", "c", "d\n"]
    assert rewritten(page, list(zip(found, ["1\n", "2\n", "3\n"], strict=True))) == (
        "```console\n$ a \\\n  b\n1\n$ c\n2\n```\n\n```python\nd\n```\n\n```output\n3\n```\n"
    )
