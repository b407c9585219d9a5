"""From YAML to validated, frozen settings, and the parameter space they describe.

Private: see `campaign` for the public names.
"""
