"""What a process shows its operators: probes, metrics and the board over HTTP, and logs."""
