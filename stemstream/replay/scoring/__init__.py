"""Events against labels."""
