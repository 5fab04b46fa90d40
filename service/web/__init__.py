"""The web page and the API's reference: static files that use only the public API."""
