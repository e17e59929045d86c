"""The web services of Spec §4, as existing clients call them."""
