"""The config file: its typed schema, and messages that point at the line."""
