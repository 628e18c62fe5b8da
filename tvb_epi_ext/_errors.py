"""What can stop a run, or slow it down."""


class DivergenceError(FloatingPointError):
    """A state became infinite or NaN. The message gives the region, the variable and the time."""


class NotCompilableError(ValueError):
    """The simulator has a part that only TVB's own loop can run."""


class FallbackWarning(UserWarning):
    """A run is going through TVB's own loop, at TVB's speed."""
