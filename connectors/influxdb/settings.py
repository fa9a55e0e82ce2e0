"""Defines the settings that say where points go, as a site file holds them."""

from typing import Annotated

from pydantic import Field, field_validator

from connectors.errors import SettingsError
from connectors.settings import ExistingPath, Period, Secret, Settings, check_url

Name = Annotated[str, Field(min_length=1, max_length=200)]


class InfluxSettings(Settings):
    url: str
    bucket: Name
    org: Name = "-"  # Only InfluxDB 2 reads it.
    token: Secret | None = None
    site: Name = "hydrotwin"  # Every point has this tag, so that several twins can share a bucket.
    ca_certificate: ExistingPath | None = None
    timeout: Period = 10.0  # This is the default of InfluxDB's own client.

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str) -> str:
        if "@" in url:
            raise SettingsError("a URL must not hold credentials", remedy="use the key token")
        return check_url(url, ("http", "https"), '"https://influx.example:8086"')
