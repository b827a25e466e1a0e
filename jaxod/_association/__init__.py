"""Which tracks fit one orbit under the analytic theory: index, seeds, growth and resolution."""
