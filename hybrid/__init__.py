"""Cheap, safe plans for water systems, verified by full simulation."""
