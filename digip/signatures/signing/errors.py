"""Faults of ours: the pipeline retries them, and they never become a negative RdV."""


class SealError(Exception):
    """The seal cannot be loaded or used."""


class TimestampError(Exception):
    """The timestamp authority gave no reply, or one that we cannot keep."""


class UnusableTimestamp(TimestampError):
    """The authority granted it, and so charges for it, but it fails our checks."""
