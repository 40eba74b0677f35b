"""Life tables from files, in stages: `sheets`, `layout`, `choice`, `rates`."""
