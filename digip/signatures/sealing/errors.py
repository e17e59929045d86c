"""Faults of ours: the pipeline retries them, and they never become a negative RdV."""


class SealError(Exception):
    """The seal cannot be loaded or used."""


class TimestampError(Exception):
    """The timestamp authority gave no reply, or one that we cannot keep."""
