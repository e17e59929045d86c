"""What the producer is told after the RdC: the RdV, a SIP's stored files, and the daily e-mail."""
