"""The DOT reader: `scanner` finds tokens, `parser` statements, and `builder` their meaning.

It agrees with Graphviz on every file that Graphviz reads without splitting a token. It also takes
what people type (`1e-4`, `pump-1`, curly quotes), and keeps line numbers for messages.
"""
