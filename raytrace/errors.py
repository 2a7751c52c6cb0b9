"""The two ways in which a run ends early."""


class InputError(ValueError):
    """A spec, a file or an option is wrong. The message says where, and what to do."""


class RunError(RuntimeError):
    """A run with good input could not finish."""
