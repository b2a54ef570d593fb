"""A source topic's jobs, and the decoder that they share."""

import asyncio
import logging
import time

from streamapp.config.model import Config
from streamapp.events.batch import Events, Records
from streamapp.events.decoder import Decoder, Unavailable

log = logging.getLogger(__name__)

#: A field that none of this many records has is taken for a typo.
_SAMPLE = 1000


class Source:
    def __init__(self, config: Config, topic: str) -> None:
        self.jobs = [job for job in config.jobs if topic in job.topics]
        self._topic = topic
        self._decoder = Decoder(self.jobs, config.limits, config.registry, topic=topic)
        self._decoding = asyncio.Lock()
        self._unchecked: int | None = 0
        self._complain_at = 0.0

    async def decode(self, records: Records, now: int) -> list[Events] | None:
        """None when the schema registry is down."""
        if self._unchecked is not None:
            self._unchecked += len(records)
        if not self._decoder.may_block:
            return self._decoder.decode(records, now)
        try:
            async with self._decoding:
                return await asyncio.to_thread(self._decoder.decode, records, now)
        except Unavailable as error:
            if time.monotonic() >= self._complain_at:
                log.warning("Reading %s is paused. %s", self._topic, error)
                self._complain_at = time.monotonic() + 10
            await asyncio.sleep(1)
            return None

    def check_fields(self, drained: bool) -> None:
        if self._unchecked and (drained or self._unchecked >= _SAMPLE):
            self._unchecked = None
            for warning in self._decoder.unseen_fields():
                log.warning("%s", warning)
