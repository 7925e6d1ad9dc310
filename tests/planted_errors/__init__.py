"""Measures `crout check` on derivatives with planted errors."""
