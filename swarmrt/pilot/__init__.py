"""One drone's cycle and its commit rules. Nothing on a drone's side reads a clock or a socket."""
