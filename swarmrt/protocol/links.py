"""The state of each drone's radio. A link is as bad as the worse of its two ends."""

import numpy as np

LINK = np.dtype(
    [
        ("delay", "<f4"),
        ("jitter", "<f4"),
        ("loss", "<f4"),
        ("burst_loss", "<f4"),
        ("burst_length", "<f4"),
        ("duplicate", "<f4"),
        ("reorder", "<f4"),
        ("bandwidth", "<f4"),  # bytes a second that the drone can receive; 0 is no limit
        # A link is cut if the sender's `cut_from` and the receiver's `cut_to` share a bit.
        ("cut_from", "<u8"),
        ("cut_to", "<u8"),
    ]
)
