"""FLUSSO: SIPs and imports that arrive as ZIPs in shared folders."""
