"""The search in two and three physical dimensions, over the zone of a closed mesh."""
