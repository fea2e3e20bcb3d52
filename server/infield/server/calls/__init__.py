"""What happens between a request and its answer."""
