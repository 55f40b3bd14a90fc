"""What a provider delivers to a task or a hiring, the types that it is shown as, and agents' profiles."""
