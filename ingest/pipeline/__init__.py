"""The stages through which a SIP goes, in the order of Spec Allegato 2, are in `stages`.

Each is safe to run twice. `runner` carries a SIP through them, and `scheduling` sees that it is not forgotten.
"""
