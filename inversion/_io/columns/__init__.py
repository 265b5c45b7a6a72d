"""What the columns of a table mean. All readers of tables share this vocabulary."""
