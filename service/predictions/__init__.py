"""Using a model: predict and evaluate under /v1, and the Open Inference Protocol under /v2."""
