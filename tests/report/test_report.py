import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from campaign import InputError, load
from campaign.planning import emulator_of
from campaign.report._design import growth
from campaign.report._slices import slices
from campaign.report._style import house_style
from campaign.state import open_target
from tests.stores import make_store

UNIT = {"range": [0, 1]}


class Page(HTMLParser):
    """The tags, words and figure labels that a browser would find."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.ids, self.text, self.labels = set(), [], set(), "", []
        self.feed(re.sub("<style>.*?</style>", "", path.read_text("utf-8"), flags=re.S))
        self.text = " ".join(self.text.split())
        for link in self.links:
            if link.startswith("data:image/svg+xml;base64,"):
                svg = ElementTree.fromstring(base64.b64decode(link.partition(",")[2]))
                self.labels += [text.text for text in svg.findall(".//{*}text")]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.ids |= {value for name, value in attributes if name == "id"}

    def handle_data(self, data):
        self.text += data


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
        "Death rate matters most",
        "With rate held at 0.01,",
        "2 pending",
        "<i>status 1</i>",
    ):
        assert words in page.text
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


def test_slices_span_the_natural_ranges_and_count_replicates(config):
    with house_style():
        plate = next(slices(load(config)._emulator.output(), [0, 2, 1, 3], []))
    for panel in plate.figure.axes[:2]:
        assert panel.get_xlim() == pytest.approx((0.005, 0.03), abs=3e-4)
        assert panel.get_ylim() == pytest.approx((0.01, 100), rel=0.1)
        assert panel.get_yscale() == "log"
    replicates = load(config).surrogate.replicates
    counts = [int(text.get_text()) for text in plate.figure.axes[1].texts]
    assert counts == sorted(replicates[replicates > 1])
    runs = load(config).runs
    failed = np.column_stack([runs["rate"], runs["flow"]])[runs["status"] == "failed"]
    assert len(failed)
    assert np.array_equal(plate.figure.axes[1].collections[1].get_offsets(), failed)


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
    assert "Mean y rises from" in page.text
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
    assert page.text.index("with caution") < page.text.index("Findings")
    assert "matters most" not in page.text
    assert "with no clear trend" in page.text


def test_neither_twin_inputs_nor_absent_noise_are_ranked(tmp_path):
    page = report(tmp_path, {"a": UNIT, "b": UNIT}, lambda rng, a, b: 1e4 + a * b)
    assert "matters most" not in page.text
    assert "rises from 10000 to 10000.5" in page.text
    assert "next to no noise" in page.text
    assert "noise" not in page.ids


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
