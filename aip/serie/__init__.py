"""Serie: logical AIPs over a register's units."""
