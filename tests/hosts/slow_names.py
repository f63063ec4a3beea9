"""Flies through an outage of the broker, beside a name server that never answers.

It replaces the resolver's files, so it runs only in network and mount namespaces of its own.
"""

import socket
import subprocess
import sys
import time
from pathlib import Path

RESOLVER = {
    "hosts": "127.0.0.1 world.test radio.test\n",
    "nsswitch.conf": "hosts: files dns\n",
    "resolv.conf": "nameserver 127.0.0.1\noptions timeout:30 attempts:1\n",
}
ROLES = (
    "world outage.toml --out run",
    "broker --world world.test",
    "agents --count 3 --world world.test --broker radio.test",
)


def main():
    assert not subprocess.check_output(["ip", "address", "show", "up"]), "not a new namespace"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    for name, text in RESOLVER.items():
        Path(name).write_text(text)
        subprocess.run(["mount", "--bind", name, f"/etc/{name}"], check=True)
    if Path("/run/nscd").is_dir():  # it would ask the machine's own name server
        subprocess.run(["mount", "-t", "tmpfs", "none", "/run/nscd"], check=True)
    with socket.socket(type=socket.SOCK_DGRAM) as name_server:
        name_server.bind(("127.0.0.1", 53))
        command = [sys.executable, "-m", "swarmrt"]
        world, *hosts = (
            subprocess.Popen([*command, *words.split(), "--keys", "keys"]) for words in ROLES
        )
        while world.poll() is None and not Path("run/recording.mcap").exists():
            time.sleep(0.02)
        # As under Docker, where a container's name goes with it.
        Path("hosts").write_text("127.0.0.1 world.test\n")
        world.wait()
        for host in hosts:
            host.kill()
        assert b"\5radio\4test" in name_server.recv(512, socket.MSG_DONTWAIT)


if __name__ == "__main__":
    main()
