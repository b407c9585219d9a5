"""The errors that reach a user as a message and an exit status, never as a traceback."""


class CampaignError(Exception):
    """Something failed; the message says what, and what to do about it."""

    exit_status = 1


class InputError(CampaignError, ValueError):
    """Bad input, refused before anything changed. The message names the file, place and cause."""

    exit_status = 2
