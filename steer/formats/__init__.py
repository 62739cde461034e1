"""The layouts of files: text in, numbers out. Nothing here opens a file."""
