"""Maps of a surface's height."""
