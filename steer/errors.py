"""The failures that are reported as a message rather than a traceback."""


class SteerError(Exception):
    """A failure that its message explains in full. Commands exit with status 1."""


class InputError(SteerError):
    """Bad input; the message names the file, the line or key, and the cause. Commands exit with status 2."""
