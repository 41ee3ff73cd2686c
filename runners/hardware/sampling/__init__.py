"""The sampled form of each part."""
