"""The OpenAPI document. `python -m service.spec` prints it."""
