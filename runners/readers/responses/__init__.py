"""Frequency responses, as analysers and spreadsheets save them."""
