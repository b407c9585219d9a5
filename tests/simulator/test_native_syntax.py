"""Templates of files that have braces, and words for true and false, of their own."""

import pytest

from campaign.common import InputError
from campaign.simulator import check_simulator, open_simulator


@pytest.fixture
def render(configure):
    def render(text, name="in"):
        settings = configure(
            parameters={"x": {"range": [0, 1]}, "on": {"value": True}},
            beside={"t.j2": text},
            templates={name: "t.j2"},
            sh="true",
        )
        return open_simulator(settings).inputs.render({"x": 0.5}, seed=1, run_id=0).files[name]

    return render


@pytest.mark.parametrize(
    "text",
    [
        "n=${#layers[@]}\ny={{ x }}\nm=${#}",
        "n=${#layers[@]}",
        r"\def\a{#1} and {# a remark #}",
        "Map[{#, 2 #}&, list]",
        "{{0.10, 2, 3e-3}}",
        "{{ 1, -2 }}",
        "{{-1}}",
        '{{"a"}}',
        "{{true, false}}",
        "{{1, 2}, {3, 4}}",
        "printf '{%d}'",
    ],
)
def test_native_braces_are_refused_and_raw_keeps_them(render, text):
    with pytest.raises(InputError, match=r"t\.j2, line 2: .*\{% raw %\}"):
        render("\n" + text)
    assert render("{% raw %}" + text + "{% endraw %}") == text.encode()


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("a{# a remark on {{ x }} #}b{#short#}c{#- {1} -#} d", "abcd"),
        ("{{ '{{' }}{{'}}'}}{{'\\n'}}{{ 2 * 3 }}{{4-1}}", "{{}}\n63"),
        ("{{ [1, 2] | namelist }} {{ x, 1 }} ${{ x }}", "1, 2 (0.5, 1) $0.5"),
        ("{{ 5 }} {{ on }}", "5 True"),
    ],
)
def test_what_was_meant_for_jinja_renders_as_ever(render, text, written):
    assert render(text) == written.encode()


def test_a_lone_constant_gets_a_warning(configure):
    (warning,) = check_simulator(configure(command=["echo", "{{ x }} {{ seed }} {{ 5 }}"]))
    assert "'{{ 5 }}' holds only constants" in warning


@pytest.mark.parametrize(
    ("name", "text", "written"),
    [
        ("a.R", "f('a', {{ on }}, {{ not on }}, {{ x }})", "f('a', TRUE, FALSE, 0.5)"),
        ("a.R", 'mode == "is {{ on }}"', 'mode == "is True"'),
        ("a.json", '{"on": {{ on }} }', '{"on": true }'),
        ("a.py", "on = {{ on }}", "on = True"),
        ("in", "{{ on | flag }} {{ on | flag('yes', 'no') }}", "TRUE yes"),
    ],
)
def test_flags_are_spelt_for_the_language(render, name, text, written):
    assert render(text, name) == written.encode()


def test_flags_in_code_given_to_rscript(configure):
    settings = configure(
        parameters={"x": {"range": [0, 1]}, "on": {"value": False}},
        command=["Rscript", "-e", "f({{ on }})", "{{ on }}"],
    )
    command = open_simulator(settings).inputs.render_setting("command")
    assert command[2:] == ["f(FALSE)", "False"]
