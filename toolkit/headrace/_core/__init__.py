"""The engine. Private: import from `headrace`, `headrace.parts` or `headrace.support`."""
