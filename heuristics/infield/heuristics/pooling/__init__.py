"""Many runs, whose feeders are recombined."""
