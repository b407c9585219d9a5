import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.common import InputError
from campaign.config import Settings
from campaign.simulator import open_simulator
from campaign.simulator._templates import Template


def test_every_way_in(attempt, tmp_path):
    outcome = attempt(
        parameters={
            "x": {"range": [0, 1], "default": 0.1 + 0.2},
            "n": {"range": [1, 9], "type": "integer", "default": 4},
            "mode": {"value": "fast"},
        },
        beside={"a.j2": "{{ x }} {{ n }}\n", "in.j2": "{{ seed }}\n", "big é/grid": "grid\n"},
        templates={"sub/deep/a.txt": "a.j2"},
        files={"data/grid": "big é/grid"},
        stdin="in.j2",
        env={"MODE": "{{ mode }}"},
        command=[
            "sh",
            "-c",
            'cat sub/deep/a.txt - data/grid; echo "$MODE $0" y=1',
            "{{ run_id }} $x",
        ],
    )
    assert outcome.outputs == {"y": 1}
    folder = tmp_path / "runs/0"
    assert (folder / "stdout.log").read_text() == "0.30000000000000004 4\n7\ngrid\nfast 3 $x y=1\n"
    assert (folder / "data/grid").readlink() == tmp_path / "big é/grid"


@given(st.lists(st.sampled_from([b"\r\n", b"\n", b"\r", b"\xe9", b"\x00", b"\xc3\xa9", b" \t"])))
def test_bytes_around_tags_are_kept(tmp_path_factory, pieces):
    path, around = tmp_path_factory.getbasetemp() / "bytes.j2", b"".join(pieces)
    path.write_bytes(around + b"{{ x\r\n}}" + around)
    assert Template.from_file(path, "").render_bytes({"x": 1}) == around + b"1" + around


def test_utf16_stays_utf16(tmp_path):
    (tmp_path / "t").write_bytes("é {{ x }}\r\n".encode("utf-16"))
    assert Template.from_file(tmp_path / "t", "").render_bytes({"x": 1}) == "é 1\r\n".encode(
        "utf-16"
    )


@pytest.mark.parametrize(
    ("template", "read"),
    [
        ("{{ x }}", 1.23456),
        ("{{ x | namelist }}", 1.23456),
        ("{{ x | fixed('F6.2') }}", 1.23),
        ("{{ [seed, x] | fixed('D10.2') }}", 1.2),
        ("{{ '%5d %% %.3f' % (seed, x) }}", 1.235),
        ("{{ '%(v).1f' | format(v=x) }}", 1.2),
        ("{{ '{:8.3f}'.format(x) }}", 1.235),
        ("{{ x | round(2) }}", 1.23),
        ("{{ x | int }}", 1.0),
        ("{% set v = x %}{{ v | fixed('F6.2') }} {{ x }}", 1.23),
        ("{% if x | round > 0 %}{{ x }}{% endif %}", 1.23456),
        ("{{ (100 * x) | fixed('F6.0') }}", 1.23456),
    ],
)
def test_the_stored_value_is_the_one_written(configure, template, read):
    settings = configure(parameters={"x": {"range": [0, 2]}}, command=["echo", template])
    with open_simulator(settings) as simulator:
        assert simulator.as_read({"x": 1.23456}) == {"x": read}


def test_ties_follow_rounded_values_and_are_rounded_in_turn(configure):
    settings = configure(
        parameters={"x": {"range": [0, 1]}, "t": {"expression": "x / 3"}},
        command=["echo", "{{ x | fixed('F4.1') }}{{ t | fixed('F6.3') }}"],
    )
    with open_simulator(settings) as simulator:
        read = simulator.as_read(settings.space.complete({"x": 0.74}))
        assert read == simulator.as_read(read) == {"x": 0.7, "t": 0.233}


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("\r\n{{ X }}", "line 2: 'X' is not a parameter; did you mean 'x'"),
        ("\n\n{{ x | fixd }}", "line 3: No filter named 'fixd'"),
        ("\n{{ x ", "line 2: unexpected end"),
        ("\n{{ (x * 1000) | fixed('F4.1') }}", "line 2: 500.0 does not fit in the 4 columns"),
        ("{{ x / 0 }}", "line 1: .*division by zero"),
        ("{{ x.__class__.__mro__ }}", "unsafe"),
        ("{{ 9 ** (9 ** 99) }}", "too large"),
        ("{% include 'other' %}", "cannot draw on other files"),
    ],
)
def test_faults_name_the_line(configure, template, message):
    settings = configure(beside={"t.j2": template}, templates={"in": "t.j2"}, command=["true"])
    with pytest.raises(InputError, match=rf"t\.j2.*{message}"):
        open_simulator(settings).as_read({"x": 0.5})


@pytest.mark.parametrize(
    "keys",
    [
        {"command": ["./bin/model"]},
        {"command": ["{{ config_dir }}/bin/model"]},
        {"command": ["sh", "model.sh"]},
        {"command": ["./go"], "templates": {"go": "bin/model"}},
        {"command": ["bin/model"], "files": ["bin"]},
    ],
)
def test_programs_are_found_from_any_folder(attempt, keys):
    script = "#!/bin/sh\necho y=2\n"
    assert attempt(beside={"bin/model": script, "model.sh": script}, **keys).outputs == {"y": 2}


@pytest.mark.parametrize("changed", ["t.j2", "in.j2", "data/a", "model", "helper.py"])
def test_the_fingerprint_follows_contents_and_not_times(configure, tmp_path, changed):
    settings = configure(
        beside=dict.fromkeys(["t.j2", "in.j2", "data/a", "model", "helper.py"], b"#!/bin/sh\n\xe9"),
        command=["./model", "helper.py"],
        templates={"t": "t.j2"},
        stdin="in.j2",
        files=["data"],
    )
    before = open_simulator(settings).fingerprint
    assert str(tmp_path).encode() not in "".join([*before, *before.values()]).encode()
    os.utime(tmp_path / changed, (0, 0))
    assert open_simulator(settings).fingerprint == before
    (tmp_path / changed).write_bytes(b"#!/bin/sh\n\xe8")
    assert len(open_simulator(settings).fingerprint.items() - before.items()) == 1


def test_a_console_script_stands_for_its_package(configure, tmp_path, monkeypatch):
    shim = "#!{}\nimport sys\nfrom shimmed.cli import main\nif True:\n    sys.exit(main())\n"
    beside = {"shim": shim.format("/one/python"), "shimmed/__init__.py": "", "shimmed/a.f90": "1"}
    settings = configure(beside=beside, command=["./shim"])
    monkeypatch.syspath_prepend(tmp_path)
    before = open_simulator(settings).fingerprint
    (tmp_path / "shim").write_text(shim.format("/another/python"))
    assert open_simulator(settings).fingerprint == before
    (tmp_path / "shimmed/a.f90").write_text("2")
    assert open_simulator(settings).fingerprint != before


def test_settings_survive_json(configure):
    settings = configure(
        command=["a"], templates={"./i": "t"}, stdin="./i", files=["d/f"], failure="E", timeout="1h"
    )
    assert settings.simulator.stdin == settings.simulator.templates["i"]
    assert Settings.from_json(settings.to_json()).simulator == settings.simulator


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": "model 'a b'"}, r'write \["model", "a b"\]'),
        ({"function": "m:f"}, "both a command and a function"),
        ({"templates": {"../in": "t"}}, "inside the run's own folder"),
        ({"templates": {"stdout.log": "t"}}, "is taken"),
        ({"templates": {"d/in": "t"}, "files": ["d"]}, "cannot be put inside 'd'"),
        ({"files": ["a/f", "b/f"]}, "'f' twice"),
        ({"files": ["d"], "outputs": {"y": {"file": "d/out", "key": "y"}}}, "all runs share"),
        ({"outputs": {"y": {"pattern": "y"}}}, "needs one group"),
        ({"outputs": {"y": {"pattern": "(y"}}}, "not a valid regular expression"),
        ({"outputs": {"y": {"pattern": "(y)", "key": "y"}}}, "not pattern and key"),
        ({"outputs": {"y": {"column": 0}}}, "count from 1"),
        ({"outputs": {"y": {"column": 1, "match": "all"}}}, "needs a `reduce`"),
    ],
)
def test_refused_settings(configure, keys, message):
    with pytest.raises(InputError, match=message):
        configure(**{"command": ["model"]} | keys)
