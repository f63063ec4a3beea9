"""The entry point of each process that the launcher starts: `role NAME LAUNCHER SOCKETS JSON`."""

import json
import os
import pkgutil
import shutil
import signal
import sys
from pathlib import Path

from swarmrt.errors import InputError, RunError
from swarmrt.runtime.processes.linux import end_with_parent, set_process_name
from swarmrt.runtime.processes.table import ROLES
from swarmrt.runtime.signals import exit_on_signals


def main(name: str, launcher: int, sockets: Path, config: str) -> None:
    role = ROLES[name]
    set_process_name(role.title)
    try:
        exit_on_signals()
        end_with_parent(launcher, signal.SIGTERM)
        # Imported late, so that the signal above is in place within a moment of the start.
        from swarmrt.runtime.processes.network import Network

        entry, network = pkgutil.resolve_name(role.entry), Network.in_folder(sockets)
        if role.replaceable:
            from swarmrt.runtime.processes.supervisor import HostConfig

            entry(HostConfig(network, **json.loads(config)))
        else:
            entry(network, **json.loads(config))
    except (InputError, RunError, OSError) as error:
        sys.exit(f"swarmrt: {name}: {error}")
    finally:
        if os.getppid() != launcher:
            shutil.rmtree(sockets, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]), sys.argv[4])
