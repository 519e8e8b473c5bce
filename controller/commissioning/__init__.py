"""The files that get an engineer started: a starter cell, its schema, and what goes into the PLC."""
