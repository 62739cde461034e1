"""The built-in drivers. They register through the `steer` entry-point group, like any other."""
