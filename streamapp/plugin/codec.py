"""The Faust codec "sketch". An entry point registers it, so it needs no `install`."""

from typing import Any

import faust


class SketchCodec(faust.Codec):  # type: ignore[misc,unused-ignore]
    """It imports the sketches, and numpy with them, only in an app that uses it."""

    def _dumps(self, sketch: Any) -> bytes:
        from sketches import Sketch

        if not isinstance(sketch, Sketch):
            raise TypeError(f'the codec "sketch" stores sketches, not {type(sketch).__name__}')
        return sketch.to_bytes()

    def _loads(self, data: bytes) -> Any:
        from sketches import from_bytes

        return from_bytes(data)
