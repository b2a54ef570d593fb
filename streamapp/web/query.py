"""`GET /query`: what `streamapp query` answers, as one JSON object."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import msgspec
from aiohttp import web

from streamapp.config.model import Config
from streamapp.config.section import suggestion
from streamapp.errors import ConfigError, StreamappError

#: A query runs inside a worker, so it has limits that the command does not.
MOST_KEYS, SECONDS, DEFAULT_LIMIT = 10_000, 30.0, 1000
#: Its results times the items that each is asked for.
MOST_ENTRIES = 100_000

_REPEATED = ("key", "item", "versus_key")
_SINGLE = ("job", "from", "to", "all_keys", "top", "limit")
_SINGLE_VERSUS = ("versus_previous", "versus_from", "versus_to")


class Queries:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._thread = ThreadPoolExecutor(1, "query")  # one runs at a time, and the others wait

    def add_to(self, app: web.Application) -> None:
        app.router.add_get("/query", self._handle, allow_head=False)
        app.on_cleanup.append(self._close)

    async def _handle(self, request: web.Request) -> web.Response:
        asked = {name: request.query.getall(name) for name in request.query}
        try:
            body = await asyncio.wrap_future(self._thread.submit(self._answer, _Parameters(asked)))
        except StreamappError as error:
            return _refusal(400 if isinstance(error, ConfigError) else 503, str(error))
        return web.Response(body=body, content_type="application/json")

    def _answer(self, asked: "_Parameters") -> bytes:
        from streamapp.queries.arguments import parse_key
        from streamapp.queries.ask import Question, Versus, answer
        from streamapp.queries.totals import TooManyKeys

        other = Versus(
            asked.text("versus_from"), asked.text("versus_to"), parse_key(asked.all("versus_key"))
        )
        previous = asked.flag("versus_previous")
        if previous and other != Versus():
            raise ConfigError("versus_previous goes with no other versus parameter.")
        question = Question(
            job=asked.text("job"),
            start=asked.text("from"),
            end=asked.text("to"),
            key=parse_key(asked.all("key")),
            all_keys=asked.flag("all_keys"),
            top=asked.count("top"),
            items=asked.all("item"),
            limit=asked.count("limit") or DEFAULT_LIMIT,
            versus="previous" if previous else None if other == Versus() else other,
        )
        entries = max(len(question.items) + (question.top or 0), 1)
        # Only the results that are shown cost that much, so a low `limit` is enough.
        costly = entries * (question.limit or 0) > MOST_ENTRIES
        most_keys = min(MOST_ENTRIES // entries, MOST_KEYS) if costly else MOST_KEYS
        try:
            found = answer(self._config, question, max_keys=max(most_keys, 1), seconds=SECONDS)
        except TooManyKeys:
            if most_keys == MOST_KEYS:
                raise
            raise ConfigError(
                f"The results times their {entries:,} items would be over {MOST_ENTRIES:,}. Ask "
                "for fewer items, name a key, set a lower limit, or use `streamapp query`."
            ) from None
        return msgspec.json.encode(found.to_plain())

    async def _close(self, app: web.Application) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


class _Parameters:
    """Raises ConfigError for whatever would otherwise be ignored."""

    def __init__(self, values: dict[str, list[str]]) -> None:
        self._values, known = values, [*_SINGLE, *_SINGLE_VERSUS, *_REPEATED]
        for name, given in values.items():
            if name not in known:
                raise ConfigError(f"There is no parameter {name!r}; {suggestion(name, known)}")
            if len(given) > 1 and name not in _REPEATED:
                raise ConfigError(f"The parameter {name} is given twice.")

    def all(self, name: str) -> list[str]:
        return self._values.get(name, [])

    def text(self, name: str) -> str | None:
        return next(iter(self.all(name)), None)

    def flag(self, name: str) -> bool:
        text = self.text(name)
        if text not in (None, "", "true", "false"):
            raise ConfigError(f"The parameter {name} must be true or false, not {text!r}.")
        return text in ("", "true")

    def count(self, name: str) -> int | None:
        text = self.text(name)
        if text is not None and not (text.isdecimal() and len(text) < 10 and int(text)):
            raise ConfigError(f"The parameter {name} must be a whole number from 1, not {text!r}.")
        return None if text is None else int(text)


def _refusal(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)
