"""Signing in to the web pages: passwords, a second factor, OpenID Connect and SAML."""
