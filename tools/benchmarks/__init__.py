"""Speed, as ratios within one run. Not part of the wheel."""
