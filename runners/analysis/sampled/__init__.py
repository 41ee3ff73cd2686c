"""Loops with sampled blocks, analysed exactly at their ticks."""
