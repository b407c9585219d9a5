"""Job scripts, their submission, and the allocation's deadline.

Private: see `campaign` for the public names.
"""
