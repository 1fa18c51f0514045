"""The stages, what each depends on, the store and the workers."""
