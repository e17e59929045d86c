"""What an elenco and a serie's index share: written once, then signed here or outside, then perhaps timestamped."""
