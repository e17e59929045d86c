"""Running DigiP on one machine: the data folder, the embedded servers and the supervisor. No Django here."""
