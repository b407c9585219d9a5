"""How near fits, designs and answers come to the truth.

cliffs/     the default surrogate and design, on smooth and rough problems
goals/      thresholds, optima and calibration
failures    optima of simulators that crash in a part of their space
experiment/ the design experiments of Zhang et al.
coverage    how often the intervals of Sobol indices hold the truth; `series` does so for a series
fit_suite   the HetGP beside hetGPy on twenty problems; `fit_ato` on the assemble-to-order data
contenders  the two fits that those compare
"""
