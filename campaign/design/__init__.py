"""Where to run next: the initial design, batch IMSPE, backtracking. Arrays in, arrays out.

Private: see `campaign` for the public names.
"""
