"""Rules over snapshots, and the delivery of what they find."""
