"""From picks to an ensemble of ground models, and what follows from it."""
