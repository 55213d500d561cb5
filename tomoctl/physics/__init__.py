"""Model in; predicted data and Jacobian out."""
