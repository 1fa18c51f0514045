"""Planning, the store, the output folder and the workers. It knows stages only by their declarations."""
