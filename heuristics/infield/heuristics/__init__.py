"""Quick layouts: Esau-Williams and local search."""
