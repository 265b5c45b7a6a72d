"""Full posteriors, by Markov chain Monte Carlo."""
