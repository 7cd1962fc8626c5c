"""A result for people and for scripts.

`summary` works out everything that is shown, once, from an `Outcome`, with `curves` and `targets`.
`text` puts that into words, and `files`, `html` and `plots` write and draw it. `compare` and `lot`
read saved results back, and set several side by side.
"""
