"""The state of each drone's radio. A link is as bad as the worse of its two ends."""

from typing import Annotated, TypedDict

from swarmrt.kernels.records import Float32, dtype_of


class Link(TypedDict):
    delay: Float32
    jitter: Float32
    loss: Float32
    burst_loss: Float32
    burst_length: Float32
    duplicate: Float32
    reorder: Float32
    bandwidth: Float32  # bytes a second that the drone can receive; 0 is no limit
    cut_from: Annotated[int, "<u8"]  # a link is cut if this and the receiver's `cut_to` share a bit
    cut_to: Annotated[int, "<u8"]


LINK = dtype_of(Link)
