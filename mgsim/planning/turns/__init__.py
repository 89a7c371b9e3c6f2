"""From a schedule's mean powers to profiles that chargers can follow, with turns and pauses within a step."""
