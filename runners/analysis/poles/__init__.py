"""The zeros of the characteristic function χ: found by iteration, and counted by the argument principle."""
