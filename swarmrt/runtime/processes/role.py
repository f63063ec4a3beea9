"""The entry point of each process that the launcher starts: `role NAME LAUNCHER SOCKETS JSON`."""

import json
import pkgutil
import shutil
import signal
import sys
from pathlib import Path

from swarmrt.errors import InputError, RunError
from swarmrt.runtime.processes.linux import end_with_parent, set_process_name
from swarmrt.runtime.processes.table import ROLES
from swarmrt.runtime.signals import exit_on_signals
from swarmrt.startup import start_quickly
from swarmrt.text import printable


def main(name: str, launcher: int, sockets: Path, config: str) -> None:
    role = ROLES[name]
    set_process_name(role.title)
    start_quickly()
    is_orphan = False

    # The signal can come while the parent's id is still the launcher's, so it has to be its own.
    def follow_launcher(*_: object) -> None:
        nonlocal is_orphan
        if not is_orphan:  # it comes once for each of the launcher's threads
            is_orphan = True
            signal.raise_signal(signal.SIGTERM)

    try:
        exit_on_signals()
        signal.signal(signal.SIGUSR1, follow_launcher)
        end_with_parent(launcher, signal.SIGUSR1)
        # Imported late, so that the signal above is in place within a moment of the start.
        from swarmrt.network.sockets import Network

        entry, network = pkgutil.resolve_name(role.entry), Network.in_folder(sockets)
        if role.replaceable:
            from swarmrt.runtime.processes.supervisor import HostConfig

            entry(HostConfig(network, **json.loads(config)))
        else:
            entry(network, **json.loads(config))
    except (InputError, RunError, OSError) as error:
        sys.exit(printable(f"swarmrt: {name}: {error}"))
    finally:
        if is_orphan:
            shutil.rmtree(sockets, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]), sys.argv[4])
