"""Every use of a private name of aiokafka, which is pinned to a minor version for it."""
