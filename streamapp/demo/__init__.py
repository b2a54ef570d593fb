"""`streamapp demo`: a broker, a worker and a clickstream, with nothing to install."""
