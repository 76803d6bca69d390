"""The exceptions that crn2pp raises on purpose."""


class Crn2ppError(Exception):
    """The base of every error whose message is meant for the user."""


class InputError(Crn2ppError):
    """A model, file or option is malformed, or asks for something that cannot be compiled."""


class LimitError(InputError):
    """The work would pass a limit on size or on integration steps."""


class VerificationError(Crn2ppError):
    """An exact check failed. The message names the stage."""


class PluginError(Crn2ppError):
    """A plugin failed to load, raised an exception, or clashes with another."""


class NotProvedError(InputError):
    """No proof of a limit was found, for this `reason`. The limit may exist all the same."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"not proved: {self.reason}"
