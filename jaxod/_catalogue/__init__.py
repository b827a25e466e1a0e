"""A catalogue from day to day: its history, names, events and losses."""
