"""Rules over snapshots. `alerter.py` has the order in which it all happens."""
