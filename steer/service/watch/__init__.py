"""What operators see and say: status, metrics, the log and the control socket."""
