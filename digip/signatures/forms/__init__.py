"""One reader for each form of signature. A reader settles integrity, and leaves trust and time to `validation`."""
