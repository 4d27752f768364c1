"""Edits that make a new take of an old one."""
