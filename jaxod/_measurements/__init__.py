"""Time, frames, stations and what a radar measures."""
