"""The bridge under load and under faults: `python -m benchmarks.bridge.soak` and `.scale`."""
