"""Rows that every layout keeps and a relaxation may break."""
