"""Columns to an `Outcome`: the role of each column, and each form in which an outcome comes."""
