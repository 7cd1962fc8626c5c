"""The terminal and the live page, which follow a session's events."""
