"""The time and memory that fitting and choosing take.

choose  choosing a batch, beside hetGPy
growth  how both grow with the number of sites
refits  warm refits beside fresh fits
"""
