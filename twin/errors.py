"""The errors that the command line shows as a message, never as a traceback."""


class InputError(Exception):
    """Something that the user gave is wrong. The message names the place and the mend."""

    exit_code = 2


class NewerDataError(InputError):
    """A later release has written the data. It is sound, and must be left as it is."""


class TemporaryError(InputError):
    """A trouble that may pass by itself, such as a taken port or a full disk."""

    exit_code = 75  # EX_TEMPFAIL, on which a service manager tries again.
