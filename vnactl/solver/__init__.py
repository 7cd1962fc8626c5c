"""The shared core: arrays in, arrays out. No files, instruments or screen."""
