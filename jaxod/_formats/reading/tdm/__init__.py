"""CCSDS Tracking Data Messages."""
