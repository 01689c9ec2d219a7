"""One finding, one band and one forecast, from the model that the records need."""
