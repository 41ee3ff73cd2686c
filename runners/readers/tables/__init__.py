"""From a text file or a workbook to columns of numbers with their names and units."""
