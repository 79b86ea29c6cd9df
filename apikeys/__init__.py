"""Partners, their keys, and who may do what how often."""
