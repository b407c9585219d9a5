import csv
import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from campaign import InputError
from campaign.planning import enter_plan, next_plan
from campaign.state import edit_campaign, open_campaign

HEADER = "id,batch,seed,status,rate,stock,twice,fixed,lambda\n"
SMALL = ("--set", "design.initial={sites: 2, replicates: 1}")


def exported(rows):
    return HEADER + "".join(
        f"{i},{batch},{seed},{status},{rate!r},{stock},{2 * rate + 0.05!r},0.25,{y}\n"
        for i, (batch, seed, status, rate, stock, y) in enumerate(rows)
    )


def column(text, name):
    return [row[name] for row in csv.DictReader(io.StringIO(text))]


EXPORT = exported(
    [
        (0, 91, "done", 0.01 / 3 + 0.01, 5, 0.1 + 0.2),
        (0, 17, "done", 0.02, 6, 0.0),
        (0, 18, "done", 0.02, 6, 0.0),
        (1, 2147483646, "failed", 0.03, 7, ""),
        (1, 3, "excluded", 0.005, 8, 1e-300),
        (2, 4, "pending", 0.0125, 9, ""),
    ]
)


def test_export_then_import_loses_nothing(call, config, table):
    said = call("import", config, table(EXPORT), *SMALL)
    assert said == "Imported 6 runs (1 excluded, 1 failed, 1 pending). The store has 6 runs.\n"
    assert call("export", config) == EXPORT == call("export", config.with_suffix(".h5"))
    assert "Imported 0 runs; already had 6 rows" in call("import", config, table(EXPORT))
    assert call("export", config) == EXPORT


def test_a_sorted_export_gets_its_ids_back(call, config, table):
    call("import", config, table(HEADER + "".join(EXPORT.splitlines(True)[:0:-1])), *SMALL)
    assert call("export", config) == EXPORT


@pytest.mark.parametrize("seeds", [True, False])
def test_a_copy_that_a_spreadsheet_rounded_is_known(call, config, table, seeds):
    call("import", config, table(EXPORT), *SMALL)
    rounded = EXPORT.replace(repr(0.01 / 3 + 0.01), "0.013333333").replace(repr(0.1 + 0.2), "0.3")
    rounded = rounded.replace("0.0,", "0,").replace("seed", "seed" if seeds else "note")
    rounded = rounded.replace("1e-300", "1.00000000E-300")
    assert "Imported 0 runs" in call("import", config, table(rounded))


def test_equal_replicates_survive_and_a_growing_file_adds_its_tail(call, config, table):
    text = "rate,stock,lambda\n0.02,6,0\n0.02,6,0\n"
    assert "Imported 2 runs." in call("import", config, table(text))
    assert "Imported 0 runs" in call("import", config, table(text))
    assert "Imported 2 runs" in call("import", config, table(text + "0.02,6,0\n0.01,6,0.5\n"))
    assert len(set(column(call("export", config), "seed"))) == 4


def test_a_later_extinction_at_the_same_site_is_a_new_run(call, config, table, caplog):
    call("import", config, table("rate,stock,lambda\n0.02,6,0\n0.01,6,0.5\n"))
    later = table("rate,stock,lambda\n0.02,6,0\n0.015,6,0.25\n")
    assert "Imported 2 runs." in call("import", config, later)
    assert "counted as new replicates" in caplog.text
    assert "Imported 0 runs" in call("import", config, later)


def test_a_rounded_replicate_joins_its_site(call, config, table):
    call("import", config, table("rate,stock,lambda\n0.012345678912345678,6,0.5\n"))
    call("import", config, table("rate,stock,lambda\n0.0123456789123457,6,0.7\n"))
    assert column(call("export", config), "rate") == [repr(0.012345678912345678)] * 2


def test_one_seed_may_serve_many_sites_but_gives_one_result_at_each(call, config, table):
    call("import", config, table("seed,rate,stock,lambda\n1,0.01,6,0.5\n1,0.02,6,0.5\n"))
    before = config.with_suffix(".h5").read_bytes()
    with pytest.raises(InputError, match="line 3: has the seed and inputs of run 1 of the store"):
        call("import", config, table("seed,rate,stock,lambda\n2,0.01,6,0.5\n1,0.02,6,0.6\n"))
    assert config.with_suffix(".h5").read_bytes() == before


def test_a_result_completes_its_pending_run(call, config, table, settings):
    with edit_campaign(settings) as campaign:
        enter_plan(campaign.ledger, next_plan(campaign))
    lines = call("export", config).splitlines()
    lines[2] += "0.75"
    assert "gave 1 stored run a result" in call("import", config, table("\n".join(lines)))
    runs = open_campaign(settings).ledger.runs
    assert len(runs) == 12
    assert [(r.id, r.outputs) for r in runs if r.status == "done"] == [(1, {"lambda": 0.75})]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0.01,3,NA,", "lambda is missing; if the run failed"),
        ("0.01,3,-1,", "lambda is -1, and `transform: log` cannot"),
        ("0.01,3,1,finished", "status is 'finished'"),
        ("0.04,3,1,", "rate is 0.04, outside"),
    ],
)
def test_a_bad_row_stops_everything_unless_skipped(call, config, table, caplog, row, cause):
    path = table(f"rate,stock,lambda,status\n0.01,3,1,Done\n{row}\n")
    with pytest.raises(InputError, match=f"line 3: {cause}"):
        call("import", config, path)
    assert sorted(p.name for p in config.parent.iterdir()) == ["study.yaml", "table.csv"]
    assert "Imported 1 run; skipped 1 invalid" in call("import", config, path, "--skip-invalid")
    assert f"line 3: {cause}" in caplog.text


def test_a_pilot_carries_over_where_its_fixed_values_agree(call, config, table, settings):
    pilot = table(
        "id,batch,seed,status,rate,stock,fixed,lambda\n"
        "0,0,5,done,0.01,100,0.25,0.5\n1,0,6,done,0.02,100,0.4,0.6\n2,1,7,done,0.03,100,0.25,0.7\n"
    )
    with pytest.raises(InputError, match=r"line 3: fixed is 0\.4, but is fixed at 0\.25"):
        call("import", config, pilot)
    call("import", config, pilot, "--skip-invalid")
    assert column(call("export", config), "batch") == ["0", "0"]
    plan = next_plan(open_campaign(settings))
    assert (plan.record.number, len(plan.runs)) == (0, (6 - 2) * 2)


@pytest.mark.parametrize(
    ("options", "batches"),
    [((), "000000"), (("--keep-batches",), "000112"), ((*SMALL, "--initial"), "000000")],
)
def test_the_user_has_the_last_word_on_batches(call, config, table, options, batches):
    call("import", config, table(EXPORT), *options)
    assert "".join(column(call("export", config), "batch")) == batches


def test_other_peoples_labels_are_not_taken_for_ours(call, config, table, caplog):
    path = table("id,batch,seed,rate,stock,lambda,kept\nA7,20240131,1.23E+09,0.01,3,1,x\n")
    with pytest.raises(InputError, match="batch 20240131 is not a number from 0 to 3"):
        call("import", config, path, "--keep-batches")
    call("import", config, path)
    export = call("export", config)
    assert column(export, "batch") == ["0"]
    assert column(export, "seed") != ["1230000000"]
    assert all(word in caplog.text for word in ("'A7'", "'1.23E+09'", "'kept'"))


@pytest.mark.parametrize("seed", ["1.767.258.089", "1,767,258,089", "1.767258089D+09"])
def test_a_formatted_seed_is_read_in_full(call, config, table, seed):
    call("import", config, table(f"seed;rate;stock;lambda\n{seed};0,01;3;1\n"))
    assert column(call("export", config), "seed") == ["1767258089"]


def test_one_odd_seed_spoils_its_row_only(call, config, table):
    with pytest.raises(InputError, match=r"line 3: seed is '7x'.*\n1 of 2 rows"):
        call("import", config, table("seed,rate,stock,lambda\n6,0.01,3,1\n7x,0.01,3,2\n"))


def test_values_that_a_template_rounded_come_back(call, config, table):
    simulator = "simulator: {command: [m, '{{ twice | round(2) }}'], outputs: [lambda]}"
    config.write_text(config.read_text() + simulator)
    call("import", config, table("rate,stock,twice,lambda\n0.0111,3,0.07,1\n"))
    assert column(call("export", config), "twice") == ["0.07"]
    with pytest.raises(InputError, match=r"twice is 0\.08, but its tie gives 0\.0722"):
        call("import", config, table("rate,stock,twice,lambda\n0.0111,3,0.08,1\n"))


def test_a_table_cannot_take_back_a_result(call, config, table, caplog):
    call("import", config, table(EXPORT), *SMALL)
    call(
        "import", config, table(EXPORT.replace("91,done", "91,failed").replace("pending", "failed"))
    )
    assert call("export", config) == EXPORT.replace("pending", "failed")
    assert "line 2: run 0 stays done, not failed" in caplog.text


def test_import_recovers_a_damaged_store(call, config, table):
    call("import", config, table(EXPORT), *SMALL)
    config.with_suffix(".h5").write_bytes(b"damaged")
    assert "Imported 0 runs" in call("import", config, table(EXPORT))
    assert call("export", config) == EXPORT


def test_a_fixed_word_must_agree(call, config, table):
    path = table("rate,stock,lambda,season\n0.01,3,1,wet\n0.01,3,2,dry\n")
    with pytest.raises(InputError, match="line 3: season is 'dry', but is fixed at wet"):
        call("import", config, path, "--set", "parameters.season.value=wet")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=20)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.005, 0.03]) | st.floats(0.005, 0.03),
            st.integers(1, 2),
            st.sampled_from([0.0, 1.0]) | st.floats(0, 1e300),
        ),
        min_size=1,
        max_size=8,
    )
)
def test_any_runs_import_once_and_travel_unchanged(call, config, table, tmp_path_factory, rows):
    first, second = (("--store", tmp_path_factory.mktemp("store") / "s.h5") for _ in range(2))
    path = table("rate,stock,lambda\n" + "".join(f"{a!r},{b},{c!r}\n" for a, b, c in rows))
    call("import", config, path, *first)
    call("import", config, path, *first)
    export = call("export", config, *first)
    values = (map(float, column(export, name)) for name in ("rate", "stock", "lambda"))
    assert list(zip(*values, strict=True)) == rows
    call("import", config, table(export), *second)
    assert call("export", config, *second) == export
