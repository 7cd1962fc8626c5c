"""The live page: a small web server in a thread, and the state that it streams to browsers."""
