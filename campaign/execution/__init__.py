"""The coordinator, its workers, and the MPI and local pools between them.

Private: see `campaign` for the public names.
"""
