"""From the points of all files to checked and named tracks."""
