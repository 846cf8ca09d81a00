"""Pictures and arrays, in and out."""
