"""The heteroskedastic Gaussian process: kernels, integrals, fitting. Arrays in, arrays out.

Private: see `campaign` for the public names.
"""
