"""What the user wrote: schema, units, extends and overrides."""
