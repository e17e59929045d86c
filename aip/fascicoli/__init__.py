"""The links between fascicoli and their members."""
