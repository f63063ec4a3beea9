"""The models that fly the references: one file for each kind."""
