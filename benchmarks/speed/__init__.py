"""The time and memory that fitting and choosing take.

answers    `sensitivity` and `report`, beside another copy of the source
choose     choosing a batch, beside hetGPy
growth     how fitting and choosing grow with the number of sites
many_runs  the same for 100,000 runs
"""
