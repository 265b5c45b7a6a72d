"""The fit of two vintages of a survey."""
