"""Our own signatures: the seal on reports and indexes, and the timestamps that we ask for. No Django."""
