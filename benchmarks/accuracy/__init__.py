"""The sketches' measured errors, against their bounds and against their size."""
