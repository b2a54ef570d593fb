"""Every use that the plugin makes of a private name of Faust, which is pinned for it."""
