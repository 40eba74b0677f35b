"""Life tables from files, in stages: `sheets`, `number_columns`, `selection`, `rates`."""
