import time

from campaign.simulator._function import _Host
from tests.support import command


def test_simulate_gives_the_import_apart_from_the_run(tmp_path, monkeypatch):
    """The clock moves only when the function's process answers: 5m to import, and 2m to run."""
    now, ask = [0.0], _Host.ask

    def slowly(host, request, *rest):
        now[0] += 300 if "function" in request else 120
        return ask(host, request, *rest)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(_Host, "ask", slowly)
    (tmp_path / "model.py").write_text("def f(a, seed): return a")
    (config := tmp_path / "c.yaml").write_text(
        "parameters: {a: {range: [0, 1]}}\nsimulator: {function: 'model:f'}"
    )
    said = command("simulate", config).stderr
    assert "The run took 2m," in said
    assert "The import took 5m," in said
