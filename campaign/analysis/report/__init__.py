"""The report: findings in words, figures, and the one HTML page that holds them.

Private: see `campaign` for the public names.
"""
