"""What the indexes of a record say of it, one after another, and what is left in doubt."""
