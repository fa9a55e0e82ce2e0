"""A history made by ticking the test station by hand."""

from contextlib import contextmanager

from tests.twin.rig import Rig
from twin.storage.history.writer import HistoryWriter
from twin.storage.journal import open_journal


@contextmanager
def recording(rig: Rig):
    """Gives a function like `rig.tick`, whose ticks are stored by the end of the block."""
    site = rig.twin.site
    with open_journal(site.data_dir) as (journal, _), HistoryWriter(site) as writer:

        def tick(values=None, **options):
            rig.tick(values, **options)
            journal.write(rig.last.events, rig.memory)
            writer.offer(rig.last, options.get("forecast"))

        tick.writer = writer
        yield tick
