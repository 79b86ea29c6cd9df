"""Wiring, and the foundations that every app shares."""
