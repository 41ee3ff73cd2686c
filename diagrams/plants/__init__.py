"""Plants from outside a diagram: measured responses, other libraries' systems, and fitted models."""
