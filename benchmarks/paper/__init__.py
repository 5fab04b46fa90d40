"""The studies of Fu and Simonoff (2017): `python -m benchmarks.paper`."""
