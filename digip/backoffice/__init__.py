"""The admin pages of producers, users, formats and the journal. They stand above the apps whose tables they show."""
