"""A job's key, as `Events.keys` holds it and as messages show it."""

from streamapp.config.model import Job


def key_fields(job: Job, key: bytes) -> dict[str, str | None]:
    if not job.key:
        return {}
    parts = key.split(b"\xff")
    return {name: part.decode() or None for name, part in zip(job.key, parts, strict=True)}
