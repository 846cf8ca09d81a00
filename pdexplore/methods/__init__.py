"""Step rules and iterations. They know no images and no metrics."""
