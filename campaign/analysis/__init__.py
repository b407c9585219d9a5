"""From runs to answers: sensitivity, validation and the report.

Private: see `campaign` for the public names.
"""
