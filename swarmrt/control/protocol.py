"""What `swarmrt ctl` and the world say to each other: one JSON object each way."""

import json
from typing import Any

from swarmrt.errors import WireError

FORMAT = 1
# The file in a run folder that says where the run listens, for as long as it does.
ADDRESS_FILE = "control.json"
# Asks whether the world is listening. It is the one request that is not recorded.
HELLO = {"command": "hello"}
Message = dict[str, Any]


def encode(message: Message) -> bytes:
    return json.dumps({"format": FORMAT} | message).encode()


def decode(data: bytes) -> Message:
    try:
        message = json.loads(data)
    except (ValueError, RecursionError):
        raise WireError("not JSON") from None
    if not isinstance(message, dict) or "format" not in message:
        raise WireError("not a control message")
    if (found := message.pop("format")) != FORMAT:
        raise WireError(f"control format {found!r:.20}, but this swarmrt reads {FORMAT}")
    return message
