"""msgpack maps."""

import msgspec

from streamapp.events.formats.base import Event, Format, Undecodable, not_an_object

_decode = msgspec.msgpack.Decoder().decode
#: Every byte but those that can start a map or an array.
_FLAT = bytes(set(range(256)) - {*range(0x80, 0xA0), *range(0xDC, 0xE0)})


class Msgpack(Format):
    def parse(self, data: bytes) -> Event:
        try:
            event = _decode(data)
        except RecursionError:
            raise self.too_deep() from None
        except (ValueError, TypeError, OverflowError, MemoryError) as error:
            raise Undecodable(f"not valid msgpack: {error}; check the job's `format`") from None
        if type(event) is not dict:
            raise not_an_object(event)
        if len(data.translate(None, _FLAT)) > self.limits.depth:
            self.check_depth(event)
        return event
