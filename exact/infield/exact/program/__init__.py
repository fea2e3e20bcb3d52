"""The hop-indexed model as columns and rows."""
