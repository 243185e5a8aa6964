"""Moving things: clusters of returns, the test for motion, and the one Kalman tracker."""
