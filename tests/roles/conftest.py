import socket

import pytest

from swarmrt.network.keys import make_keys


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    make_keys(folder, agent_keys=2)
    return folder


@pytest.fixture
def port():
    """The first of four free ports, below those that the system hands out by itself."""
    for first in range(20000, 30000, 4):
        with socket.socket() as claim:
            try:
                # Held during the test, so that a test beside this one takes others.
                claim.bind(("127.0.0.2", first))
                for number in range(first, first + 4):
                    socket.create_server(("127.0.0.1", number)).close()
            except OSError:
                continue
            yield first
            return
