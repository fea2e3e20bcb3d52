"""The search for the places of substations."""
