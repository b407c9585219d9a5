import pytest

from campaign.common import InputError
from campaign.simulator import check_simulator

GOOD = ["{{ x }}", "{{ seed }}"]


def test_a_parameter_may_reach_the_simulator_through_ties(configure):
    parameters = {"x": {"range": [0, 1]}, "t": {"expression": "x"}, "u": {"expression": "2 * t"}}
    command = ["echo", "{{ u }} {{ seed % 1000 }} {{ extra | default(1) }}"]
    assert check_simulator(configure(parameters=parameters, command=command), strict=True) == []


def test_all_faults_come_at_once(configure):
    settings = configure(
        parameters={"rate": {"range": [0, 1]}},
        beside={"t.j2": "{% if false %}\n{{ rat }}{% endif %}", "grid.bin": ""},
        command=["no-such-program"],
        templates={"in": "t.j2"},
        files=["gird.bin"],
    )
    with pytest.raises(InputError) as refusal:
        check_simulator(settings, strict=True)
    for fault in (
        "gird.bin does not exist; did you mean 'grid.bin'?",
        "t.j2, line 2: 'rat' is not a parameter; did you mean 'rate'?",
        "no executable 'no-such-program'",
        "parameters.rate: is varied but reaches no input",
        "the seed is unused",
    ):
        assert fault in str(refusal.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": ["echo", *GOOD], "templates": {"i": "in.j2"}}, "did you mean 'inp.j2'"),
        ({"command": ["dos", *GOOD]}, r"write \./dos"),
        ({"command": ["./dos", *GOOD]}, "Windows line ends"),
        ({"command": ["./inp.j2", *GOOD]}, "not executable"),
        ({"command": ["./alien", *GOOD]}, "needs /no/such"),
        ({"command": ["sh", "{{ config_dir }}/gone.sh", *GOOD]}, "gone.sh does not exist"),
        ({"command": ["python", "modle.py", *GOOD]}, "did you mean 'model.py'"),
        ({"command": ["echo", "{{ x | fixed('F3.2') }}"]}, "1.00 does not fit"),
        ({"command": ["echo", "{{ x }}{{ seed | fixed('I8') }}"]}, "2147483646 does not fit"),
        ({"function": "modle:f"}, "No module named 'modle'"),
        ({"function": "model:g"}, "no attribute 'g'"),
        ({"function": "model:f"}, "unexpected keyword argument 'seed'"),
        ({"function": "model:f", "options": {"x": 1}}, "cannot be an option too"),
    ],
)
def test_faults(configure, keys, message):
    beside = {"inp.j2": "", "dos": "#!/bin/sh\r\n", "alien": "#!/no/such\n"}
    with pytest.raises(InputError, match=message):
        check_simulator(configure(beside=beside | {"model.py": "def f(x): pass"}, **keys))


def test_a_field_that_flattens_a_range_is_a_fault(configure):
    parameters = {"x": {"range": [1e-6, 1], "scale": "log"}}
    with pytest.raises(InputError, match=r"rounds the range to \[0, 1\]"):
        check_simulator(configure(parameters=parameters, command=["echo", "{{ '%.3f' % x }}"]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["{{ x }}"], "seed is unused"),
        (["{{ seed }}"], "reaches no input"),
        (["{{ seed }}{% if false %}{{ x }}{% endif %}"], "changes no input"),
        (["{{ x }} {{ seed * 0 }}"], "the seed changes no input"),
        (["{{ seed }} {{ x | fixed('F4.1') }}"], "rounds it coarsely"),
        ([*GOOD, ">", "out"], "no shell"),
        ([*GOOD, "c.yaml"], "list it under `files`"),
    ],
)
def test_warnings(configure, arguments, message):
    (warning,) = check_simulator(configure(command=["echo", *arguments]))
    assert message in warning
