"""The mixed-integer model, built with CVXPY in matrix form. Importing it takes seconds."""
