"""Proven layouts."""
