"""Using PostgreSQL cheaply on the path of every SIP, where the ORM would cost more than the work."""
