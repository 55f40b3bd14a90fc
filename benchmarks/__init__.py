"""What scripts/bench runs. The measurements of speed read /proc, so they need Linux."""
