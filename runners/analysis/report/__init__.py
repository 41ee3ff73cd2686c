"""`analyze`, with its text and its picture."""
