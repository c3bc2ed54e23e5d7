"""From a `Program` and a design to widths, costs and integer instructions."""
