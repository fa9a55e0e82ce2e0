"""The error that the command line shows as a message, never as a traceback."""


class InputError(Exception):
    """Something that the user gave is wrong. The message names the place and the mend."""
