"""PRE-INGEST: packages from another conservator become SIPs."""
