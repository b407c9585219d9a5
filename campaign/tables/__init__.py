"""Tables as people and programs write them, in and out.

Private: see `campaign` for the public names.
"""
