"""The Koopman learner, its compiled kernel and checkpoint, and the paper's own estimator."""
