"""Shell that makes runs go wrong on the five nodes, and the check that no harm was done."""


def on(host, action):
    return f'if [ "$(hostname)" = {host} ]; then {action}; fi'


def once(run_id, action):
    return f'if [ "$id" = {run_id} ] && mkdir "$home/once-$id"; then {action}; fi'


def until_set_aside(host):
    return f'until grep -qs "{host} is set aside" "$home"/*.work/slurm/*.log; do sleep 0.2; done'


def assert_unharmed(nodes, trial, unbroken, aside=()):
    nodes.drain(900)
    assert trial.output("export") == unbroken.export
    assert sum(not attempt.cause for attempt in trial.ledger().attempts) == 20
    status = trial.status()
    assert status["state"] == "finished"
    assert [bad["host"] for bad in status["bad_hosts"]] == list(aside)
