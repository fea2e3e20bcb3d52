"""The infield command."""
