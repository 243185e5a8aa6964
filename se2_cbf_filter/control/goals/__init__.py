"""The paper's controller, which drives a robot or an arm to a goal."""
