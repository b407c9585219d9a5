"""The smelt model, and campaigns on it.

behaviour, comparison  the model beside the paper's, and beside the real population
calibration, speed     its two constants, and how fast it runs
full_study, thrifty    campaigns on it, judged by fresh runs; `scenario` is a calibrated one
runs, truth            single runs of the model, and its true mean
"""
