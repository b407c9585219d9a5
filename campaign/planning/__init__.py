"""What to run next, as a function of the store and the settings alone.

Private: see `campaign` for the public names.
"""
