"""The VISA and serial links that the drivers talk through."""
