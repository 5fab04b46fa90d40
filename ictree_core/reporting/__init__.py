"""A fitted model as findings: its tables, a paragraph of methods, and a report that holds them."""
