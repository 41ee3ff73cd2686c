"""Binary files, each through the library that knows its format."""
