"""F-curves in and out."""
