"""Every use that the engine makes of a private name of Faust, which is pinned for it."""
