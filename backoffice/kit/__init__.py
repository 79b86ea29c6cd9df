"""What the back office's pages are built from: cells, sections, lists and actions."""
