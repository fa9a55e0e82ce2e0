"""Makes the connector that a source's settings ask for."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from connectors.errors import SettingsError
from connectors.interface import Connector, Listener
from connectors.settings import SourceSettings
from connectors.tags import TagSettings, check_address


def make_connector(
    name: str,
    source: SourceSettings,
    inputs: Mapping[str, TagSettings],
    outputs: Mapping[str, TagSettings] | None = None,
    *,
    on_reading: Listener | None = None,
) -> Connector:
    """Make the connector for a source; nothing is contacted until it runs.

    It reads `inputs` and writes only `outputs`; a tag may be in both. `on_reading` is told of every
    reading as it comes, and must be quick. A secret, key or certificate that cannot be read raises
    SettingsError, a ValueError whose `keys` name the source. So does a tag whose address does not
    suit the protocol, and then they name the tag.
    """
    outputs = outputs or {}
    for tag_name, tag in {**inputs, **outputs}.items():
        with _errors_at("tags", tag_name):
            check_address(source, tag)
    # The protocol libraries are slow to import, so a site pays only for those it uses.
    with _errors_at("sources", name):
        if source.protocol == "opcua":
            from connectors.opcua.connector import OpcUaConnector

            return OpcUaConnector(name, source, inputs, outputs, on_reading)
        if source.protocol == "mqtt":
            from connectors.mqtt.connector import MqttConnector

            return MqttConnector(name, source, inputs, outputs, on_reading)
        from connectors.sparkplug.connector import SparkplugConnector

        return SparkplugConnector(name, source, inputs, outputs, on_reading)


@contextmanager
def _errors_at(*keys: str) -> Iterator[None]:
    """Give any error in the settings the keys under which a site file holds them."""
    try:
        yield
    except SettingsError as error:
        error.keys = keys
        raise
    except ValueError as error:  # A protocol library has refused a certificate or a key.
        raise SettingsError(str(error), keys=keys) from None
