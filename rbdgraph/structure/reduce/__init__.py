"""The reducer: everything that can be solved without pivoting."""
