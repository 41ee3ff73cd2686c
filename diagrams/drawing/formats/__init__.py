"""Writing a sheet: as a matplotlib figure, as TikZ, or for draw.io."""
