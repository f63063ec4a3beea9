"""Writers that turn a run into other tools' formats."""
