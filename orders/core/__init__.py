"""The rules of trading, as functions from values to values. Nothing here imports Django."""
