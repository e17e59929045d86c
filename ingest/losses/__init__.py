"""SIPs whose files went with the archive's disk before any replica had them."""
