"""One model for each kind of sensor. Each turns a measurement into a view and its returns."""
