"""Taking a submission in charge or refusing it, whatever its channel."""
