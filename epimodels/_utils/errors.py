"""What we raise and warn about."""


class InputError(ValueError):
    """Data or arguments that cannot be used. The message names the cause and the fix."""


class DataWarning(UserWarning):
    """Something was assumed about the data, or left out of them."""


class ConvergenceWarning(UserWarning):
    """The draws cannot be trusted yet."""


class FailureWarning(UserWarning):
    """Some of many fits failed, and the rest were kept."""
