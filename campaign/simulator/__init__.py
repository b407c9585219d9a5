"""One attempt at one run: render the inputs, supervise the process, read the outputs.

Private: see `campaign` for the public names.
"""
