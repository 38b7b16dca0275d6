"""The two ways a command fails without a traceback."""


class InputError(Exception):
    """Something the user gave is wrong. Each argument is one problem: the file, the place and the remedy."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class FailedError(Exception):
    """The input was fine, but the job could not be done."""
