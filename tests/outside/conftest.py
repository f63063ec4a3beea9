import socket

import pytest


@pytest.fixture(autouse=True)
def _only_loopback():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.skip("DDS and Gazebo discover by multicast; run `make test-onboard`")
