"""Bounding, striking out columns and branching."""
