"""`GET /query`: what `streamapp query` answers, as one JSON object."""

import msgspec
from aiohttp import web

from streamapp.errors import ConfigError
from streamapp.web.answering import Parameters, Route

#: A query runs inside a worker, so it has limits that the command does not.
MOST_KEYS, SECONDS, DEFAULT_LIMIT = 10_000, 30.0, 1000
#: Its results times the items that each is asked for.
MOST_ENTRIES = 100_000


class Queries(Route):
    name, repeated = "query", ("key", "item", "versus_key")
    single = (
        "job",
        "from",
        "to",
        "all_keys",
        "top",
        "limit",
        "versus_previous",
        "versus_from",
        "versus_to",
    )

    def answer(self, asked: Parameters) -> web.Response:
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
            found = answer(self.config, question, max_keys=max(most_keys, 1), seconds=SECONDS)
        except TooManyKeys:
            if most_keys == MOST_KEYS:
                raise
            raise ConfigError(
                f"The results times their {entries:,} items would be over {MOST_ENTRIES:,}. Ask "
                "for fewer items, name a key, set a lower limit, or use `streamapp query`."
            ) from None
        body = msgspec.json.encode(found.to_plain())
        return web.Response(body=body, content_type="application/json")
