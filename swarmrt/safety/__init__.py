"""The gate: one check that every plan passes, one fallback, and the commit rules."""
