"""Frequency responses, and the margins that the open loop gives."""
