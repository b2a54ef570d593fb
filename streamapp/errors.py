"""Errors whose message is all that a user needs: the cause and the remedy."""


class StreamappError(Exception):
    """The work failed. Commands print the message and exit with status 1."""


class ConfigError(StreamappError):
    """The call or the configuration is wrong. Commands exit with status 2."""


class Unreachable(StreamappError):
    """The cluster did not answer. It may later, so a worker tries again."""


class NotYet(Unreachable):
    """The cluster answers, and lacks something that may yet come. `cause` is a warning's."""

    def __init__(self, cause: str, text: str) -> None:
        super().__init__(text)
        self.cause = cause
