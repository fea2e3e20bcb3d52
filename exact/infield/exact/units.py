"""The unit in which the proof's kernels are compiled."""

from infield.kernels import Unit

PROOF = Unit("proof", *(f"infield.exact.{name}" for name in ("cuts.set_growth", "program.links", "program.rows")))
