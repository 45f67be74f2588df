"""Holds the localgp program, which the package localgp starts when it needs it."""
