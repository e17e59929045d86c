"""Timestamps cost money: this keeps a fault from buying them again and again.

Its state is in Redis, not PostgreSQL, because it must outlive the transaction that failed, and be writable when the
disk is full. Losing it costs a few timestamps and nothing else.
"""
