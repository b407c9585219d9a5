"""How near fits, designs and answers come to the truth.

cliffs/     the default surrogate and design, on smooth and rough problems
optima      the optimiser beside BoTorch and Optuna; `decisions` has conditions and fronts
fidelity    cheap runs and full ones, beside full runs alone and two rivals
failures    optima of simulators that crash in a part of their space
experiment/ the design experiments of Zhang et al.
fit_ato     the HetGP beside hetGPy, on the assemble-to-order data; `contenders` has the two fits
"""
