"""A real Kubernetes control plane, on which no pod runs."""
