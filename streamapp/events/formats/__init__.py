"""The formats of a record's value."""

from streamapp.config.reading import Limits, Reading, Registry
from streamapp.errors import ConfigError
from streamapp.events.formats.access_log import AccessLog
from streamapp.events.formats.base import Format
from streamapp.events.formats.csv_lines import Csv
from streamapp.events.formats.json_objects import Json
from streamapp.events.formats.log_template import LogTemplate
from streamapp.events.formats.logfmt import Logfmt
from streamapp.events.formats.msgpack_maps import Msgpack
from streamapp.events.formats.syslog import Syslog
from streamapp.events.formats.text import Pattern, Text
from streamapp.events.formats.w3c import W3c


def open_format(reading: Reading, limits: Limits, registry: Registry | None) -> Format:
    """Raises ConfigError if a setting or a package that the format needs is missing."""
    if reading.opener is not None:
        opened: Format = reading.opener(limits)
        return opened
    match reading.format:
        case "json":
            return Json(limits)
        case "msgpack":
            return Msgpack(limits)
        case "csv":
            return Csv(limits, reading)
        case "access-log":
            return (AccessLog if reading.log_format is None else LogTemplate)(limits, reading)
        case "logfmt":
            return Logfmt(limits, reading)
        case "syslog":
            return Syslog(limits, reading)
        case "w3c":
            return W3c(limits, reading)
        case "text":
            return (Text if reading.pattern is None else Pattern)(limits, reading)
        case "otlp-logs":
            from streamapp.events.formats.otlp_logs import OtlpLogs

            return OtlpLogs(limits)
    if registry is None:
        raise ConfigError(
            f"format: {reading.format} needs a schema registry; "
            'add a [registry] section with its url = "https://..."'
        )
    try:
        if reading.format == "avro":
            from streamapp.events.formats.avro import Avro
            from streamapp.events.formats.avro_schemas import prepare
            from streamapp.events.formats.registry import Schemas

            return Avro(limits, Schemas(registry, "AVRO", prepare))
        from streamapp.events.formats.protobuf import Protobuf

        return Protobuf(limits, registry)
    except ImportError as error:
        raise ConfigError(
            f"format: {reading.format} needs the package {error.name}; "
            f"run pip install 'faust-sketches[{reading.format}]'"
        ) from None
