import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from campaign import InputError, Study, load
from campaign.outputs import Scale
from campaign.planning import emulator_of
from campaign.questions import Map
from campaign.report._design import growth
from campaign.report._slices import slices
from campaign.report._style import cells, house_style, render
from campaign.report._units import amount
from campaign.state import open_target
from tests.stores import import_runs, make_store

UNIT = {"range": [0, 1]}


class Page(HTMLParser):
    """The tags, words and figure labels that a browser would find."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.ids, self.text, self.labels = set(), [], set(), "", []
        self.unfolded, self._open, self._in_summary = "", [], False
        """The words that show before any click."""
        self.feed(re.sub("<style>.*?</style>", "", path.read_text("utf-8"), flags=re.S))
        self.text, self.unfolded = (" ".join(text.split()) for text in (self.text, self.unfolded))
        for link in self.links:
            if link.startswith("data:image/svg+xml;base64,"):
                svg = ElementTree.fromstring(base64.b64decode(link.partition(",")[2]))
                self.labels += [text.text for text in svg.findall(".//{*}text")]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.ids |= {value for name, value in attributes if name == "id"}
        self._open += [("open", None) in attributes] * (tag == "details")
        self._in_summary |= tag == "summary"

    def handle_endtag(self, tag):
        self._in_summary &= tag != "summary"
        if tag == "details":
            self._open.pop()

    def handle_data(self, data):
        self.text += data
        self.unfolded += data * all(self._open[: -1 if self._in_summary else None])


def report(folder, parameters, simulate, **settings):
    page = Page(load(make_store(folder, parameters, simulate, **settings)).report(bootstrap=2))
    assert not re.search(r"\b(nan|inf|None)\b", " ".join([page.text, *page.labels]))
    return page


@pytest.mark.long
def test_a_report_mid_campaign_is_whole_and_needs_no_mpi(cli, config, tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('no MPI here')")
    path, figures = tmp_path / "page.html", tmp_path / "new" / "figures"
    options = ["-o", path, "--bootstrap", 2, "--figures", figures, "--fix", "rate=0.01"]
    done = cli("report", config, *options, env={"PYTHONPATH": str(tmp_path)})
    assert (done.returncode, done.stdout) == (0, f"{path}\n"), done.stderr

    page = Page(path)
    assert all(link.startswith("data:") or link[1:] in page.ids for link in page.links)
    assert "script" not in page.tags
    for words in (
        "campaign unfinished",
        "A re-implementation, <not> the original.",
        "matters most for y is death rate",
        "With rate = 0.01",
        "2 pending",
        "<i>status 1</i>",
    ):
        assert words in page.text
    assert not re.search(r"\blog (y|0)|has no log", " ".join([page.text, *page.labels]))
    assert {"death rate", "hours", "chosen change point", "sequential maximin"} <= set(page.labels)
    sensitivity = {
        f"{held}{process}-{kind}"
        for held in ("", "held-")
        for process in ("mean", "noise")
        for kind in ("main-effects", "indices")
    }
    others = (
        "response slice-1 slice-2 validation forecasts batches backtracking distances run-times"
    )
    assert {file.stem for file in figures.iterdir()} == sensitivity | set(others.split())
    assert all(file.read_bytes().startswith(b"%PDF") for file in figures.iterdir())


def test_maps_span_the_natural_ranges_and_each_panel_keeps_to_its_cell(config):
    with house_style():
        figure = next(slices(Map(load(config)._emulator), [0, 2, 1, 3], noise=True)).figure
        render(figure, "svg")
        boxes = [panel.get_tightbbox().extents / figure.dpi for panel in figure.axes]
    for (left, low, right, high), (x, y, width, height) in zip(boxes, cells(figure), strict=True):
        assert x <= left < right <= x + width
        assert y <= figure.get_figheight() - high < figure.get_figheight() - low <= y + height
    for panel in figure.axes[:2]:
        assert panel.get_xlim() == pytest.approx((0.005, 0.03), abs=3e-4)
        assert panel.get_ylim() == pytest.approx((0.01, 100), rel=0.1)
        assert panel.get_yscale() == "log"
    runs = load(config).runs
    failed = np.column_stack([runs["rate"], runs["flow"]])[runs["status"] == "failed"]
    assert len(failed)
    assert np.array_equal(figure.axes[1].collections[1].get_offsets(), failed)
    cuts = figure.axes[-1]
    ticks = {label.get_text(): label.get_position()[1] for label in cuts.get_yticklabels()}
    assert ticks.pop("0") == load(config)._emulator.output().scale.floor
    assert np.log(list(map(float, ticks))) == pytest.approx(list(ticks.values()))


@pytest.mark.parametrize(
    ("log", "size", "words"),
    [(False, 0.123, "0.12"), (True, np.log(1.12), "12%"), (True, np.log(3), "a factor of 3")],
)
def test_an_error_under_a_log_is_relative(log, size, words):
    assert amount(Scale("y", log=log), size) == words


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    """The stay falls from 100 to 60 minutes with staff. `luck` is noise, and `z` is 10 staff."""
    rng, staff = np.random.default_rng(0), np.linspace(0, 1, 15).repeat(2)
    return import_runs(
        tmp_path_factory.mktemp("clinic"),
        "parameters: {staff: {range: [0, 1]}}\nresponse: {output: stay, transform: log}\n"
        "outputs: {luck: {bounds: [null, null]}, z: {bounds: [null, null]}}\n"
        "surrogate: {model: hetgp}\n",
        staff=staff,
        stay=100 * 0.6**staff * np.exp(rng.normal(0, 0.002, 30)),
        luck=rng.normal(size=30),
        z=10 * staff + rng.normal(0, 0.1, 30),
    )


def test_a_log_output_is_given_in_its_own_units_and_others_keep_their_own_warnings(clinic):
    page = Page((study := load(clinic)).report(bootstrap=0))
    assert "stay falls from 100 to 60 as staff goes from 0 to 1" in page.unfolded
    (error,) = re.findall(r"typically off by ([\d.]+)%", page.unfolded)
    assert float(error) == pytest.approx(100 * study.validation()["error"], rel=0.06)
    assert not any("log stay" in text for text in (page.text, *page.labels))
    assert "2 outputs, 1 with a warning" in page.unfolded
    assert "with caution" not in page.unfolded
    assert re.search("any input on luck warning Treat this with caution.*hardly better", page.text)


def test_a_calibration_leads_with_its_own_warnings(clinic):
    aim = ["design.goal=calibrate", "response={output: luck}", "observations.z={value: 5, sd: 0.1}"]
    page = Page(Study(open_target(clinic, overrides=aim)).report(bootstrap=0, output="luck"))
    assert "The observations constrain 1 of the 1 input" in page.unfolded
    assert "hardly better" in page.text
    assert "hardly better" not in page.unfolded


def test_users_text_stays_text_whatever_the_matplotlib_settings(tmp_path):
    labels = ["$5 or $\\frac", "<script>&日本 {{7*7}}"]
    parameters = {"_a": {**UNIT, "label": labels[0]}, "_b": {**UNIT, "label": labels[1]}}
    with matplotlib.rc_context({"text.usetex": True}):
        page = report(
            tmp_path, parameters, lambda rng, _a, _b: rng.normal(_a + _b, 0.1), name="</title><u>"
        )
        assert matplotlib.rcParams["text.usetex"]
    assert not page.tags & {"script", "u"}
    assert all(label in page.text and label in page.labels for label in labels)


def test_one_input_with_only_imported_runs(tmp_path):
    page = report(tmp_path, {"x": UNIT}, lambda rng, x: rng.normal(3 * x, 0.1), imported=True)
    assert "The mean of y rises from" in page.text
    assert "60 runs came from imported tables" in page.text
    assert "Runs at each site" in page.labels


def test_a_constant_response_is_not_ranked(tmp_path):
    page = report(tmp_path, {"a": UNIT, "b": UNIT}, lambda rng, a, b: 0.1)
    assert "Every run gave the same y: 0.1" in page.text
    assert "mean" not in page.ids
    load(tmp_path / "study.h5").report(bootstrap=0, figures=tmp_path, figure_format="png")
    assert (tmp_path / "run-times.png").read_bytes().startswith(b"\x89PNG")


def test_pure_noise_leads_with_a_warning_and_names_no_winner(tmp_path):
    page = report(tmp_path, {"a": UNIT, "b": UNIT}, lambda rng, a, b: rng.normal())
    assert "no clear effect of any input" in page.text
    assert "with caution" in page.unfolded
    assert "matters most" not in page.text
    assert "Share of variation" not in page.text


def test_neither_twin_inputs_nor_absent_noise_are_ranked(tmp_path):
    page = report(tmp_path, {"a": UNIT, "b": UNIT}, lambda rng, a, b: 1e4 + a * b)
    assert "matters most" not in page.text
    assert "rises from 10000 to 10000.5" in page.text
    assert "next to no noise" in page.text
    assert "Noise in one run" not in page.labels


def test_a_bad_destination_is_refused_before_any_fit(config, tmp_path):
    study = load(config)
    for options in (
        {"path": config.with_suffix(".h5")},
        {"path": config},
        {"path": tmp_path},
        {"path": tmp_path / "missing" / "page.html"},
        {"figures": config / "figures"},
        {"figure_format": "gif"},
    ):
        with pytest.raises(InputError):
            study.report(**options)
    assert "model" not in vars(study._emulator.output())


def test_the_design_is_drawn_after_the_goal_has_changed(config):
    changed = open_target(config, overrides=["design.goal=maximize"])
    with house_style():
        panel = next(growth(changed, emulator_of(changed).output())).figure.axes[0]
    assert [text.get_text() for text in panel.texts] == ["No batch was chosen for this goal"]
