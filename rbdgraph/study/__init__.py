"""The questions that users ask of a diagram, and the answers as plain data."""
