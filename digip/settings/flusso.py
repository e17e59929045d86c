"""Settings of flusso."""
