"""The paper's sweeps, figures and claims."""
