"""What a potential shows with no simulation: its time scales, its narrowest feature, and reasons to distrust it."""
