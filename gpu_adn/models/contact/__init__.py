"""Contact rules: whom an actor contacts. Each module also has the model that uses its rule."""
