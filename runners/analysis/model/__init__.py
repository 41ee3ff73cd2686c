"""A linear diagram as a state space closed through exact delays."""
