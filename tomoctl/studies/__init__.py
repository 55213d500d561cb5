"""Tables over the cases of a spec: groups, their statistics, and expectations on them."""
