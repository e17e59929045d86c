"""Derives files from those submitted: a typology's XSLT over the index, and conversions of format."""
