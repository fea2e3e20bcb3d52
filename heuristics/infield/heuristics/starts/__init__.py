"""First layouts."""
