"""Reads and writes the tags of PLCs and brokers. It knows of addresses, but not of hydraulics."""

from connectors.addresses import check_topic
from connectors.commands import CommandChecker
from connectors.duration import Duration, parse_duration
from connectors.errors import SettingsError
from connectors.factory import make_connector
from connectors.interface import (
    Connector,
    Latest,
    LinkHealth,
    Outcome,
    Quality,
    Reading,
    WriteResult,
)
from connectors.settings import MqttSettings, OpcUaSettings, SourceSettings, SparkplugSettings
from connectors.tags import TagSettings, check_address

__all__ = [
    "CommandChecker",
    "Connector",
    "Duration",
    "Latest",
    "LinkHealth",
    "MqttSettings",
    "OpcUaSettings",
    "Outcome",
    "Quality",
    "Reading",
    "SettingsError",
    "SourceSettings",
    "SparkplugSettings",
    "TagSettings",
    "WriteResult",
    "check_address",
    "check_topic",
    "make_connector",
    "parse_duration",
]
