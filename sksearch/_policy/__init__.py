"""What every policy is built from. A policy chooses the next fits, and never trains."""
