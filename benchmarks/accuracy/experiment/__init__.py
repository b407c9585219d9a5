"""The design experiments of Zhang et al.: `python -m benchmarks.accuracy.experiment --help`."""
