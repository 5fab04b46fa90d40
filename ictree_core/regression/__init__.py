"""What the Cox and the accelerated failure time models share: terms, and inference on them."""
