"""A receiver delivers what its predecessor left for the same logger."""

import threading
from pathlib import Path

import pytest
import zmq

from sdrlab.data.records import Run
from sdrlab.store.contents import contents
from sdrlab.store.guarded import GuardedCampaign
from sdrlab.transport import sockets
from sdrlab.transport.delivery import Delivery
from sdrlab.transport.logger import Logger
from tests.commands import wait_until
from tests.measuring import rss_record


@pytest.mark.parametrize("ends_at_once", [False, True])
def test_leftovers_go_to_their_own_logger_only(ends_at_once):
    folder, said, stop = Path("spool"), [], threading.Event()

    def receiver(endpoint, count):
        delivery = Delivery(Run(), endpoint=endpoint, spool_folder=folder, warn=said.append)
        delivery.put([rss_record() for _ in range(count)])
        return delivery

    with sockets.listen(zmq.ROUTER, "ipc://ours") as inbox, GuardedCampaign(Path("a.db"), print, 5) as campaign:
        other = receiver("ipc://theirs", 100)
        assert [other.close(0), receiver("ipc://ours", 3).close(0), receiver("ipc://ours", 4).close(0)] == [100, 3, 4]
        logger = Logger(campaign, inbox, None, 1, print)
        serving = threading.Thread(target=logger.serve, args=(stop, lambda _: None))
        serving.start()
        try:
            last = receiver("ipc://ours", 10)
            if not ends_at_once:
                wait_until(lambda: sum("were stored" in line for line in said) == 2)
            assert last.close(60) == 0
        finally:
            stop.set()
            serving.join()
    found = contents(Path("a.db"))
    assert (found.records, found.lost, list(folder.glob("*.spool"))) == (17, 0, [other.spool_path])
