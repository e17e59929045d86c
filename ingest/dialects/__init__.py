"""The dialects of the SIP index, each read into a KIP."""
