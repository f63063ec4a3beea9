"""True positions as CSV: every drone at every timestamp."""

from typing import TextIO

from swarmrt.results.recording import Recording


def write_csv(recording: Recording, out: TextIO) -> None:
    out.write("t,id,x,y,z,yaw\n")
    for time_s, positions, yaws in recording.poses():
        out.writelines(
            f"{time_s:.2f},{drone_id},{x:.6f},{y:.6f},{z:.6f},{yaw:.3f}\n"
            for drone_id, (x, y, z), yaw in zip(
                recording.ids, positions.tolist(), yaws.tolist(), strict=True
            )
        )
