"""What the library raises."""

from collections.abc import Sequence


class SketchError(ValueError):
    """The base of the others."""


class FormatError(SketchError):
    """Bytes that are cut off, corrupt, or of a format that this release does not know."""


class MergeError(SketchError):
    """Two sketches that cannot be combined."""


class ParameterError(SketchError):
    """`key` is the parameter at fault. `choices` are what would be valid, if they can be listed."""

    def __init__(self, key: str, cause: str, choices: Sequence[str] = ()) -> None:
        super().__init__(key, cause, choices)
        self.key, self.cause, self.choices = key, cause, list(choices)

    def __str__(self) -> str:
        hint = f"; use {', '.join(self.choices)}" if self.choices else ""
        return f"{self.key}: {self.cause}{hint}"
