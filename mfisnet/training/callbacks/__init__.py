"""The callbacks that carry out a schedule, guard it, show it and store it."""
