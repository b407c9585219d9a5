"""The commands: thin wrappers that parse arguments and print.

Private: see `campaign` for the public names.
"""
