"""From fleets to cohorts of like vehicles, and from their stays to slots."""
