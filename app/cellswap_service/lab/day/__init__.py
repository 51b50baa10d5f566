"""A day of rising and falling demand in closed loop, in which a sleeping station is not heard."""
