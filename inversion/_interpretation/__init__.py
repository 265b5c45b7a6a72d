"""From a fit to answers: facies, maps and attributes."""
