"""From settings to a connector."""

from collections.abc import Mapping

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
    a ValueError that names the source and says the mend.
    """
    outputs = outputs or {}
    for tag_name, tag in {**inputs, **outputs}.items():
        try:
            check_address(source, tag)
        except ValueError as error:
            raise ValueError(f"tags.{tag_name}: {error}") from None
    # The protocol libraries are slow to import, so a site pays only for those it uses.
    try:
        if source.protocol == "opcua":
            from connectors.opcua.connector import OpcUaConnector

            return OpcUaConnector(name, source, inputs, outputs, on_reading)
        if source.protocol == "mqtt":
            from connectors.mqtt.connector import MqttConnector

            return MqttConnector(name, source, inputs, outputs, on_reading)
        from connectors.sparkplug.connector import SparkplugConnector

        return SparkplugConnector(name, source, inputs, outputs, on_reading)
    except ValueError as error:
        raise ValueError(f"sources.{name}: {error}") from None
