"""Plug-ins for placement optimisers."""
