"""Delays a container's packets with VDE's wirefilter, which needs no netem in the kernel."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.checkout import tool
from benchmarks.compose import Container, Project, wait_for

# The container's address moves to `near`, and `far` is bridged to the link that had it.
_REWIRE = """
address flush dev {link}
link set {link} address 02:00:00:{ending}
link set near address {mac}
link add span up type bridge
link set {link} master span
link set far master span up mtu {mtu}
address add {address} dev near
link set near up mtu {mtu}
"""


@contextmanager
def delayed(project: Project, delay_s: float) -> Iterator[None]:
    """From any container to any other, a packet takes so long. Each link adds half of it."""
    with ExitStack() as stack:
        for container in project.containers():
            _delay_link(container, delay_s / 2, stack)
        yield


def _delay_link(container: Container, delay_s: float, stack: ExitStack) -> None:
    inside, address = container.in_network(), container.address()
    (link,) = filter(
        None, json.loads(tool(*inside, "ip", "-json", "address", "show", "to", address))
    )
    (details,) = json.loads(tool(*inside, "ip", "-json", "link", "show", link["ifname"]))
    tool(*inside, "ip", "-batch", "-", text="tuntap add near mode tap\ntuntap add far mode tap\n")
    hub = Path(stack.enter_context(tempfile.TemporaryDirectory()), "hub")

    def start(*command: object) -> None:
        # Each ends when its input closes.
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            [*inside, *map(str, command)], stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
        )
        stack.enter_context(process)
        stack.callback(process.terminate)

    start("vde_switch", "--hub", "--tap", "far", "--sock", hub)
    wait_for((hub / "ctl").exists, "the hub")
    start("wirefilter", "-v", f"{hub}:tap://near", "-d", 1e3 * delay_s)
    script = _REWIRE.format(
        link=link["ifname"], mac=details["address"], ending=details["address"][-8:],
        mtu=details["mtu"], address=f"{address}/{link['addr_info'][0]['prefixlen']}",
    )  # fmt: skip
    tool(*inside, "ip", "-batch", "-", text=script.lstrip())
