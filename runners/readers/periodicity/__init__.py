"""Finding the fundamental of a sampled signal."""
