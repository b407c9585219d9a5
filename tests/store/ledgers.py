import dataclasses


def contents(ledger):
    """Comparable, though it holds NaN and arrays."""

    def listed(arrays):
        return {name: values.tolist() for name, values in sorted(arrays.items())}

    runs = [dataclasses.replace(run, series=listed(run.series)) for run in ledger.runs]
    return repr(dataclasses.replace(ledger, runs=runs, warm_start=listed(ledger.warm_start)))
