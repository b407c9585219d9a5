"""Calibration beside known posteriors, a rival, and real data.

`sbibm` has the field's standard tasks, `river` a real catchment, and `large` the cost at scale.
"""
