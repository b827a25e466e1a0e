"""From a table as people save it to columns that are understood."""
