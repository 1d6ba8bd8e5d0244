"""One module a rule: read its inputs, call the library, write its outputs. Apart, so that each reruns alone."""
