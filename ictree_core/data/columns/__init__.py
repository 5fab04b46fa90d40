"""Cells to typed columns: numbers, dates, times, levels and features."""
