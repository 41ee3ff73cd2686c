"""The controllers: wirings with one input, the measured x(t − τ), and one output, u."""
