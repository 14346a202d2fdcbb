"""The loop, the modifications and the inequalities of Kebrich, Engelhardt et al."""
