"""The screens for submitting and monitoring SIPs."""
