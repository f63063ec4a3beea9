"""One drone's pilot on a vehicle: a core without I/O, and a thin link to each outside system."""
