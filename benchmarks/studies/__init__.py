"""Each study design beside the fit that ignores it: `python -m benchmarks.studies`."""
