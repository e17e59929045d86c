"""The running service: whether it is healthy, which processes are alive, and what each machine must do."""
