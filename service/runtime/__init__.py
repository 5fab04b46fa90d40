"""A process and its telemetry: start-up, thread pools, logs and metrics."""
