"""HTTP only: routes, problems, keys and limits."""
