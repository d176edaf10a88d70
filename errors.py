"""The two kinds of trouble that reach a user as a message rather than a traceback."""


class InputError(ValueError):
    """A plan, recording or option that cannot be used. The message names the cause and the fix."""


class FaultError(RuntimeError):
    """A library, worker or disk failed; the input may be sound."""
