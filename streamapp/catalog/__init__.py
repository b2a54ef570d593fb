"""What an app owns in a cluster: its topics, the manifest of its jobs, and resets."""
