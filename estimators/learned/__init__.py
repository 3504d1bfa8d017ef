"""An estimator that is trained on simulated stocks: amortised simulation-based inference."""
