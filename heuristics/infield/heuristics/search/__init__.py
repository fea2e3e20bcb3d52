"""The layout that a search works on, and the changes that can be made to it."""
