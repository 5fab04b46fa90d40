"""The proportional hazards model for interval-censored data, by full maximum likelihood."""
