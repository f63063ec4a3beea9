"""True positions as CSV: every drone at every timestamp."""

from typing import TextIO

import numpy as np

from swarmrt.results.recording import Recording


def write_csv(recording: Recording, out: TextIO) -> None:
    out.write("t,id,x,y,z,yaw\n")
    # A whole tick is formatted at once, which is faster than a row at a time.
    rows = ["", *(f",{drone_id},%.6f,%.6f,%.6f,%.3f\n" for drone_id in recording.ids)]
    for time_s, positions, yaws in recording.poses():
        values = np.column_stack([positions, yaws]).ravel().tolist()
        out.write(f"{time_s:.2f}".join(rows) % tuple(values))
