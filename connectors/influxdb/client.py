"""Writes batches to InfluxDB's v2 endpoint. Queueing and retrying are the caller's."""

from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import NamedTuple

from aiohttp import ClientError
from influxdb_client.client.exceptions import InfluxDBError
from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync
from influxdb_client.client.write.point import Point
from influxdb_client.rest import ApiException

from connectors.influxdb.settings import InfluxSettings

# A proxy may answer 400 to anything, so only InfluxDB's own words mean that a retry is useless.
_FINAL_WORDS = ("partial write", "unable to parse", "field type conflict")
_REMEDIES = {
    401: "check the token",
    403: "check the token's rights",
    404: "check the URL and bucket",
}
_MAX_REASON = 300  # InfluxDB's answer is cut to this many characters, which are a few lines.


class Record(NamedTuple):
    """A record is one point of InfluxDB.

    It replaces any that has the same measurement, tags and time, so a retry stores none twice.
    """

    measurement: str
    tags: Mapping[str, str]
    fields: Mapping[str, float | str | None]
    nanoseconds: int


class PointsRefused(Exception):
    """InfluxDB stored what it could of a batch, and will never take the rest."""


def encode(records: Iterable[Record]) -> bytes:
    """Return the records in InfluxDB's line protocol."""
    lines = []
    for measurement, tags, fields, nanoseconds in records:
        # A whole number among floats would be a conflict of types.
        values = {k: v if v is None or isinstance(v, str) else float(v) for k, v in fields.items()}
        table = {"measurement": measurement, "tags": tags, "fields": values, "time": nanoseconds}
        lines.append(Point.from_dict(table).to_line_protocol())
    return "\n".join(filter(None, lines)).encode(errors="replace")


class Influx:
    def __init__(self, client: InfluxDBClientAsync, bucket: str) -> None:
        self._api, self._bucket = client.write_api(), bucket

    async def write(self, lines: bytes) -> None:
        """Send a batch. Raise PointsRefused, or ConnectionError if it should be sent again."""
        try:
            await self._api.write(self._bucket, record=lines)
        except (ApiException, InfluxDBError) as error:
            status, words = getattr(error, "status", 0), str(getattr(error, "body", ""))
            if status in (400, 422) and any(each in words for each in _FINAL_WORDS):
                raise PointsRefused(words.strip()[:_MAX_REASON]) from None
            remedy = _REMEDIES.get(status, "read its log")
            raise ConnectionError(f"it answers {status}; {remedy}") from None
        except TimeoutError:
            raise ConnectionError("it does not answer in time") from None
        except (ClientError, OSError) as error:
            # A response's error prints its request, token and all.
            reason = error.strerror if isinstance(error, OSError) else None
            raise ConnectionError(reason or type(error).__name__) from None


@asynccontextmanager
async def connect(settings: InfluxSettings, token: str | None) -> AsyncIterator[Influx]:
    client = InfluxDBClientAsync(
        settings.url,
        token,  # type: ignore[arg-type]
        settings.org,
        timeout=round(settings.timeout * 1000),
        ssl_ca_cert=settings.ca_certificate and str(settings.ca_certificate),
    )
    try:
        yield Influx(client, settings.bucket)
    finally:
        await client.close()  # type: ignore[no-untyped-call]
