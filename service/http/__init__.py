"""HTTP plumbing that knows no route: middleware, keys, uploads, replies and errors."""
