"""Conversion between messages and the model."""
