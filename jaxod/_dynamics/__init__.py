"""The equations of orbital motion: elements, the analytic theory, forces and the integrator, in km, s and rad."""
