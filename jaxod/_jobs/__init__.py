"""One function per command, from tables to tables."""
