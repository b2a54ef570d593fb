"""Errors whose message is all that a user needs: the cause and the remedy."""


class StreamappError(Exception):
    """The work failed. Commands print the message and exit with status 1."""


class ConfigError(StreamappError):
    """The call or the configuration is wrong. Commands exit with status 2."""


class Unreachable(StreamappError):
    """The cluster did not answer. It may later, so a worker tries again."""
