"""The errors that reach a user as a message and an exit status, never as a traceback."""


class SmeltsimError(Exception):
    """The model could not be built or started."""

    exit_status = 1


class DataError(SmeltsimError):
    """A bad data file. The message names the file, place and cause."""

    exit_status = 2
