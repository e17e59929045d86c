"""Who listens to each signal, and who answers each question. It may import every layer; only start-up imports it."""
