"""What the dashboard shows. All of it is read from the app's topics, so any worker has all keys."""
