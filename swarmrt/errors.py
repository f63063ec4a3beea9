"""The kinds of failure, told apart by whose mistake they are."""


class InputError(ValueError):
    """The user's input is wrong. Nothing was started. Exit code 2."""


class RunError(RuntimeError):
    """The runtime failed. What was recorded is kept. Exit code 3."""


class WireError(ValueError):
    """A peer sent something that is not a valid message. It is dropped and counted."""
