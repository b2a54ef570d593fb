"""Files of events, as people have them, read into the same batches that a topic gives."""
