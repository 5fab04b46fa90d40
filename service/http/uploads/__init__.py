"""Reading a request that carries rows: as JSON, as a raw file or as a form."""
