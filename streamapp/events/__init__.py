"""From records to what each job counts: formats, fields, values and times."""
