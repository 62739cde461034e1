"""What a run leaves behind: its rows, their statistics and the result files."""
