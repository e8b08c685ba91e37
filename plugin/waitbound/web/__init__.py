"""What a process shows its operators: probes and metrics over HTTP, and logs."""
