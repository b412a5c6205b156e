"""The estimators of the papers that suitd comes from. docs/filters.md lists each departure from them."""
