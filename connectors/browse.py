"""Lists the tags of a source, by whichever protocol it speaks."""

from connectors.catalogue import Catalogue, Search
from connectors.settings import SourceSettings


async def list_tags(source: SourceSettings, search: Search) -> Catalogue:
    """Connect to a source and list the tags that match the search.

    Credentials that cannot be read raise a ValueError. A source that fails raises a
    ConnectionError.
    """
    # The protocol libraries are slow to import, so only the one that is needed is loaded.
    if source.protocol == "opcua":
        from connectors.opcua.catalogue import list_variables

        return await list_variables(source, search)
    if source.protocol == "mqtt":
        from connectors.mqtt.catalogue import list_topics

        return await list_topics(source, search)
    from connectors.sparkplug.catalogue import list_metrics

    return await list_metrics(source, search)
