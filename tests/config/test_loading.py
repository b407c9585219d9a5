import contextlib
import json
import pickle
import re
from pathlib import Path

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from campaign import InputError
from campaign.config import Settings

reusing = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
BASE = """\
response: {output: y}
parameters:
  x: {range: [0, 1]}
"""
FULL = """\
name: étude
seed: 7
parameters:
  rate: {range: [0.001, 0.5], default: 0.01, scale: log, label: a rate}
  twice: {expression: 2 * rate}
  season: {value: wet}
simulator:
  command: [model, input.nml]
  templates: {input.nml: model.j2}
  outputs:
    y: {pattern: 'y = (\\S+)'}
  timeout: 14:00:00
design:
  initial: {sites: 10, replicates: 2}
  batches: 3
"""


def dig(value, key):
    for name in key.split("."):
        value = value[name] if isinstance(value, dict) else getattr(value, name)
    return value


@pytest.mark.parametrize(
    "content",
    [
        "\ufeff" + FULL,
        FULL.encode("utf-16"),
        FULL.encode("utf-16-le"),
        FULL.encode("utf-32"),
        FULL.replace("\n", "\r\n"),
        FULL.replace("\n", "\r"),
        FULL.replace("\n", "  \n"),
        f"%YAML 1.2\n---\n{FULL}---\n",
        FULL.replace("0.001", "1e-3").replace("0.5", "5.0D-01").replace("0.01,", "'.01',"),
        FULL.replace("sites: 10", "sites: 010").replace("batches: 3", "batches: 3.0"),
        FULL.replace("14:00:00", "13h 60m"),
        FULL + "slurm:\n#  nodes: 2\n",
        json.dumps(yaml.load(FULL, yaml.BaseLoader)),
    ],
    ids=lambda _: "",
)
def test_every_way_to_write_it_means_the_same(load, content):
    assert load(content).to_json() == load(FULL).to_json()


@pytest.mark.parametrize(
    ("added", "key", "value"),
    [
        ("  k: {value: 1e-6}", "parameters.k.value", 1e-6),
        ("  k: {value: '1.0D-03'}", "parameters.k.value", 1e-3),
        ("  k: {value: 010}", "parameters.k.value", 10),
        ("  k: {value: '010'}", "parameters.k.value", "010"),
        ("  k: {value: no}", "parameters.k.value", "no"),
        ("  k: {value: True}", "parameters.k.value", True),
        ("  k: {value: '5%'}", "parameters.k.value", "5%"),
        ("  k: {expression: 2}", "parameters.k.expression", "2"),
        ("  k: &k {range: [1, 2]}\n  m: {label: m, <<: *k}", "parameters.m.range", (1, 2)),
        ("  k: &k {range: [1, 2]}\n  m: {range: [3, 4], <<: *k}", "parameters.m.range", (3, 4)),
        ("name: no", "name", "no"),
        ("name: 1.10", "name", "1.10"),
        ("name: !!str null", "name", "null"),
        ('name: "\\ud83d\\udc1f"', "name", "\N{FISH}"),
        ("design: {backtrack: no}", "design.backtrack", False),
        ("slurm: {time: 04:00:00}", "slurm.time", 4 * 3600),
        ("slurm: {time: 2-12:00:00}", "slurm.time", 60 * 3600),
    ],
)
def test_values_mean_what_they_look_like(load, added, key, value):
    loaded = load(BASE + added)
    for found in (loaded, Settings.from_json(loaded.to_json()), pickle.loads(pickle.dumps(loaded))):
        assert (dig(found, key), type(dig(found, key)) is str) == (value, type(value) is str)


@pytest.mark.parametrize(
    ("added", "line", "message"),
    [
        ("desing: {}", 4, "desing: unknown key; did you mean 'design'?"),
        ("design:\n  batchsize: 3", 5, "design.batchsize: unknown key; did you mean 'batch_size'"),
        ("design:\nbatches: 3", 5, "batches: unknown key; it belongs under design"),
        ("  k: {Range: [0, 1]}", 4, "parameters.k.Range: unknown key; did you mean 'range'?"),
        ("observations: {y: {value: 1}}", 4, "needs the key 'sd'"),
        ("surrogate: {zzz: 1}", 4, "the keys here are model, kernel"),
        ("surrogate: {kernel: matern}", 4, "not 'matern'; did you mean 'matern"),
        ("design: {batches:3}", 4, "a colon needs a space"),
        ("design:\n  batches:3", 4, "a colon needs a space"),
        ("seed: 1\nseed: 2", 5, "the key 'seed' is repeated from line 4"),
        ("seed:", 4, "seed: has no value"),
        pytest.param(f"seed: {'1' * 200_000}x", 4, "1...' is not a number", id="long"),
        ("seed: 1.5", 4, "not a whole number"),
        ("seed: 1e-99999999999999999999", 4, "too small"),
        ("seed = 1\nname: a", 4, "write `key: value`"),
        ("design: {batch_size: 0}", 4, "design.batch_size: must be at least 1, not 0"),
        ("slurm: {time: 14:00}", 4, "could be hours and minutes, or minutes and seconds"),
        ("slurm: {time: 14}", 4, "needs a unit"),
        ("  k:\n    range: [2, 1]", 5, "parameters.k.range: is reversed"),
        ("  k: {range: [1, 1]}", 4, "write `value: 1`"),
        ("  k: {range: [0,5, 1,5]}", 4, "write decimal points"),
        ("  k: {range: [0, 1], default: 0,5}", 4, "write a decimal point"),
        ("  k: {range: [0, 1], default: 2}", 4, "parameters.k.default: 2 is outside"),
        ("  k: {range: [0, 1], scale: log}", 4, "above zero"),
        ("  k: {range: [0, .inf]}", 4, "'.inf' is not a number"),
        ("  k: {range: [-1e308, 1e308]}", 4, "too wide"),
        ("  k: {range: [0, 1.5], type: integer}", 4, "whole numbers"),
        ("  k: {range: [0, 1], value: 1}", 4, "not range and value"),
        ("  k:\n    value: 0,05", 5, "'0,05' is not a number"),
        ("  k: {value: 1_000}", 4, "'1_000' is not a number"),
        ("  k: 0.05", 4, "write it as {value: 0.05}"),
        ("  k: [0, 1]", 4, "{range: [low, high]}"),
        ("  seed: {value: 1}", 4, "are taken"),
        ("  a-b: {value: 1}", 4, "letters, digits and underscores"),
        ("  y: {value: 1}", 1, "'y' names another column already"),
        ("  a: {expression: b}\n  b: {expression: a + x}", 4, "circular: a -> b -> a"),
        ("  a: {expression: a}", 4, "circular: a -> a"),
        ("  rate: {value: 1}\n  a: {expression: 2 * rat}", 5, "'rat'; did you mean 'rate'?"),
        ("  a: {expression: log(x)}", 4, "fails at x = 0.0: a log, root or power"),
        ("  a:\n    expression: {{ x }}", 5, "put text that starts with { in quotes"),
        ("simulator: {function: 'm:f', outputs: [y, a/b]}", 4, "takes no /"),
        ("simulator: {function: 'm:f', outputs: [a, b]}", 1, "must name one of a, b"),
        ("design:\n\tbatches: 3", 5, "no tabs"),
        ("design:\n\u00a0\u00a0batches: 3", 5, "no-break space"),
        ("name: \u201cstudy\u201d", 4, "curly quotes"),
        ('name: "\\d"', 4, "use single quotes"),
        ('name: "\\UFFFFFFFF"', 4, "use single quotes"),
        ("name: a\x07", 4, "control character U+0007"),
        ("name: a: b", 4, "in quotes"),
        ("design: {batches: 3\nseed: 1", 4, "that starts here"),
        ("name: !!python/name:os.getcwd ''", 4, "the tag !!python/name:os.getcwd is not allowed"),
        ("name: &a [*a]", 4, "*a names no anchor above"),
        ("---\nseed: 2", 5, "a second document"),
    ],
)
def test_a_fault_is_named_with_its_line(load, added, line, message):
    with pytest.raises(InputError, match=rf"study\.yaml, line {line}: .*{re.escape(message)}"):
        load(f"{BASE}{added}\n")


def test_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match=r"line 1: byte 0xE9 .* save the file as UTF-8"):
        load(FULL.encode("cp1252"))


def test_faults_come_together_in_the_order_of_the_file(load):
    with pytest.raises(InputError, match=r"line 4: design.*\n.*line 5: seed"):
        load(BASE + "design: {batches: -1}\nseed: x\n")


def doubling(first, levels):
    lines = (f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, levels))
    return f"a0: &a0 {first}\n" + "".join(lines)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        ("#" * 300_000, "256 KiB"),
        ("a: " + "[" * 200_000, "20 levels"),
        ("a:\n" + "- " * 100_000, "20 levels"),
        (doubling("x", 19), "20,000 keys and values"),
        (doubling("x" * 100_000, 8), "1,048,576 characters"),
        ("".join(f"a{n}: &a{n} [{f'*a{n - 1}' if n else ''}]\n" for n in range(99)), "20 levels"),
        (BASE + "".join(f"  p{n}: {{value: 1}}\n" for n in range(1000)), "1,000"),
        (
            BASE + "".join(f"  p{n}: {{expression: x{'+x' * 90}}}\n" for n in range(200)),
            "20,000 ch",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_limits(load, content, limit):
    with pytest.raises(InputError, match=f"limit of {limit}"):
        load(content)


def test_paths_follow_the_file_and_store_the_command_line(load, tmp_path):
    folder = tmp_path / "mes données"
    loaded = load(FULL, name="mes données/étude 1.yaml")
    assert loaded.store == folder / "étude 1.h5"
    assert loaded.simulator.templates == {"input.nml": folder / "model.j2"}
    assert load(FULL, store=Path("s.h5")).store == Path.cwd() / "s.h5"


@pytest.mark.parametrize(
    ("override", "key", "value"),
    [
        ("design.batches=010", "design.batches", 10),
        ("design.batches=null", "design.batches", None),
        ("design.initial={sites: 5}", "design.initial.replicates", 3),
        ("slurm.time=14:00:00", "slurm.time", 50400),
        ("description=run #2: a=b", "description", "run #2: a=b"),
        ("parameters.rate.range=[1e-6, 1]", "parameters.rate.range", (1e-6, 1)),
        ("parameters.rate.range[1]=0.25", "parameters.rate.range", (0.001, 0.25)),
        ("parameters.twice.value=3", "parameters.twice.expression", None),
        ("simulator.command.1={{ seed }}", "simulator.command", ("model", "{{ seed }}")),
        ("simulator.templates.input.nml=/t", "simulator.templates", {"input.nml": Path("/t")}),
    ],
)
def test_set(load, override, key, value):
    assert dig(load(FULL, override), key) == value


def test_set_changes_one_use_of_an_anchor(load):
    loaded = load(BASE + "  a: &a {range: [0, 1]}\n  b: *a\n", "parameters.b.range.1=2")
    assert [loaded.space.bounds(name) for name in "ab"] == [(0, 1), (0, 2)]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("design.batches", "write it as dotted.key=value"),
        ("design..batches=1", "write it as dotted.key=value"),
        ("design.batches=", "has no value"),
        ("desing.batches=1", "did you mean 'design'"),
        ("design.initial={sites: 1}", "design.initial.sites: must be at least 2"),
        ("seed.x=1", "seed is one value"),
        ("simulator.command.2=x", "a list of 2 items"),
        ("parameters.rate.range=[1,", "not valid YAML"),
    ],
)
def test_a_bad_override_is_blamed_not_the_file(load, override, message):
    with pytest.raises(InputError, match=f"^--set {re.escape(override)}: .*{message}"):
        load(FULL, override)


@settings(reusing, max_examples=50)
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdD"))
def test_numbers_keep_every_bit(load, number, letter):
    for text in (repr(number), f"{number:.17e}".replace("e", letter)):
        assert load(f"{BASE}  k: {{value: {text}}}").space.defaults()["k"] == number


PIECES = [*":-[]{},#&*!|>'\"\\ \t\n?%", "null", "<<", "1e999", ": ", "- ", "&a ", "*a", "[]", "{}"]


@reusing
@given(st.integers(0, len(FULL)), st.integers(0, 12), st.lists(st.sampled_from(PIECES), max_size=3))
def test_a_damaged_file_loads_or_is_refused(load, start, length, pieces):
    with contextlib.suppress(InputError):
        loaded = load(FULL[:start] + "".join(pieces) + FULL[start + length :])
        assert Settings.from_json(loaded.to_json()).to_json() == loaded.to_json()
