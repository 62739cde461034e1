"""The instruments as the loop's rack, read and commanded in real time."""
