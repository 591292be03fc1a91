"""How a run ends badly."""

PATIENCE_S = 180  # For anything at all. It is long, since the machine may be starved.


class Failure(Exception):
    """The pool has broken a promise, or has not answered in time."""
