"""Every use of a private name of Faust or aiokafka. Both are pinned to a minor version for it."""
