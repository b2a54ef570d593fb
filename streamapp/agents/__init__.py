"""An event's whole way: fold, then merge, then alert."""
