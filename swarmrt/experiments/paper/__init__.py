"""The evaluation of the Primitive-Swarm paper, flown and timed again."""
